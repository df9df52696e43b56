FROM denoland/deno:2.9.6 AS build
WORKDIR /src
COPY deno.json deno.lock main.ts ./
COPY lib lib
COPY packaging packaging
RUN deno task bundle && mkdir empty

FROM denoland/deno:distroless-2.9.6
COPY --from=build /src/dist /app
COPY --from=build /src/packaging/v8.env /app/v8.env
COPY --from=build --chown=65532:65532 /src/empty /data
COPY minikv.conf /minikv.conf
ENV DENO_DIR=/tmp/deno DENO_NO_UPDATE_CHECK=1
# `docker stop` kills after 10 s, and the log has to be synced after the drain.
ENV MINIKV_SHUTDOWN_TIMEOUT=5s
USER 65532:65532
VOLUME /data
WORKDIR /data
EXPOSE 11211 6379
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m \
  CMD ["/bin/deno", "run", "--allow-net", "--allow-read", "--allow-write", "--allow-env", \
       "/app/healthcheck.js", "--config", "/minikv.conf"]
# No shell or init comes between: the server is process 1 and handles the signals itself.
ENTRYPOINT ["/bin/deno", "run", "--unstable-net", "--env-file=/app/v8.env", \
            "--allow-net", "--allow-read", "--allow-write", "--allow-env", "--allow-sys", \
            "/app/main.js", "--in-container", "--config", "/minikv.conf"]
