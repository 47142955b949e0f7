FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY migrations migrations
COPY service service
RUN python -m venv /opt/tailrank \
    && /opt/tailrank/bin/pip install --no-cache-dir -c constraints.txt '.[postgres,oidc,xlsx]'

FROM python:3.11-slim
RUN useradd --uid 10001 --home-dir /data --create-home --shell /usr/sbin/nologin tailrank
COPY --from=build /opt/tailrank /opt/tailrank
# Scale by processes: each would otherwise start a numeric thread for every core of the host.
ENV PATH=/opt/tailrank/bin:$PATH OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
USER 10001
# Without TAILRANK_DATABASE_URL, the SQLite file is here. Mount a volume on it.
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=10s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["tailrank"]
CMD ["serve", "--host", "0.0.0.0"]
