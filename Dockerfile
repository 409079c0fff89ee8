FROM python:3.15-slim-trixie

COPY . /source
RUN pip install --no-cache-dir --only-binary :all: --constraint /source/constraints.txt "/source[kafka]" \
    && rm -r /source \
    && useradd --system --create-home --uid 10001 groundsys \
    && install --directory --owner groundsys --mode 700 /data

USER groundsys
ENV GROUNDSYS_DATA_DIR=/data
CMD ["groundsys", "up", "--host", "0.0.0.0"]
