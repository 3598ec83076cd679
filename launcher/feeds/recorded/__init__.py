"""Recordings as loggers write them, read into readings by step, with an account of every row."""

from launcher.feeds.recorded.accounts import Account
from launcher.feeds.recorded.context import Context
from launcher.feeds.recorded.recording import Recording, Series, read_recording
from launcher.feeds.recorded.track import Track, read_track

__all__ = ["Account", "Context", "Recording", "Series", "Track", "read_recording", "read_track"]
