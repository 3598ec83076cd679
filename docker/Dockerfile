# One node of a network, for amd64 or arm64. The launcher lays out the context, as `export --format compose` shows:
# requirements.txt, the node's own wheel under node/, and the wheels of the requirements under wheels/MACHINE/.
ARG BASE=python:3.12-slim
ARG TARGET_BASE=$BASE

# All that has to run does so here, on the builder's own architecture, so building for another needs no emulator.
FROM --platform=${BUILDPLATFORM:-linux} $BASE AS unpack
ARG MACHINE=""
ARG PIP_TARGET_OPTIONS=""
ENV PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1 PIP_ROOT_USER_ACTION=ignore
USER 0
COPY requirements.txt /context/
COPY wheels /context/wheels
# With no wheels for this machine, they come from pip's index. Bytecode is made now, as the root will be read-only.
RUN wheels="/context/wheels/${MACHINE:-$(uname -m)}" \
    && if [ -d "$wheels" ]; then set -- --no-index --no-deps "$wheels"/*.whl; else set -- -r /context/requirements.txt; fi \
    && python3 -m pip install --quiet --no-compile --target /opt/dkfnode/lib $PIP_TARGET_OPTIONS "$@" \
    && find /opt/dkfnode/lib/numpy -type d -name tests -prune -exec rm -r {} + \
    && { python3 -m compileall -qq -j 0 --invalidation-mode unchecked-hash /opt/dkfnode/lib || true; }
COPY node /context/node
RUN python3 -m zipfile -e /context/node/*.whl /opt/dkfnode/node \
    && python3 -m compileall -q --invalidation-mode unchecked-hash /opt/dkfnode/node \
    && mkdir -p /state/journal

FROM $TARGET_BASE
COPY --from=unpack /opt/dkfnode/lib /opt/dkfnode/lib
COPY --from=unpack --chown=10001:10001 /state /var/lib/dkfnode
COPY --from=unpack /opt/dkfnode/node /opt/dkfnode/node
ENV PYTHONPATH=/opt/dkfnode/node:/opt/dkfnode/lib PATH=$PATH:/opt/dkfnode/lib/bin PYTHONUNBUFFERED=1 HOME=/tmp
LABEL dkfnode.image=node
USER 10001:10001
ENTRYPOINT ["python3", "-m", "dkfnode"]
CMD ["/run/secrets/node.json"]
