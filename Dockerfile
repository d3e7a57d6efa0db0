# Any image with Python 3.11 or later will do. Where none can be pulled, see docker/build-base-image.
ARG BASE_IMAGE=python:3.11-slim
FROM ${BASE_IMAGE}

ENV PATH=/opt/anabranch/bin:$PATH ANABRANCH_CACHE=/var/cache/anabranch PIP_NO_CACHE_DIR=1 \
    OPENBLAS_NUM_THREADS=1 PYTHONUNBUFFERED=1

COPY pyproject.toml /source/
RUN python3 -m venv /opt/anabranch \
    && python -c "import tomllib; print(*tomllib.load(open('/source/pyproject.toml', 'rb'))['project']['dependencies'], sep='\n')" >/source/requirements.txt \
    && pip install --quiet --requirement /source/requirements.txt

# Compiled here once, and not in every container. Numba's cache checks the sources' times, which a
# layer keeps only to the second, and it must be writable by whichever user a container runs as.
COPY . /source
RUN pip install --quiet --no-deps /source \
    && find /opt/anabranch/lib/*/site-packages/anabranch -name '*.py' -exec touch -d @1700000000 {} + \
    && python -m compileall -q /opt/anabranch/lib/*/site-packages/anabranch \
    && anabranch precompile \
    && chmod -R a+rwX /var/cache/anabranch

USER 65534:65534
ENTRYPOINT ["anabranch"]
