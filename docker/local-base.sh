#!/bin/sh
# Makes the image dkfnode-base:local from Debian's packages, for a machine that can reach no image registry.
set -eu
docker image inspect dkfnode-base:local >/dev/null 2>&1 && exit 0
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
debootstrap --variant=minbase --include=python3,python3-pip,python3-venv bookworm "$root"
tar -C "$root" -c . | docker import - dkfnode-base:local
