# The image holds the static binary and nothing else. Build that first:
#   CGO_ENABLED=0 GOOS=linux go build -trimpath ./cmd/renown
#   docker build -t renown .
FROM scratch
COPY renown /usr/local/bin/renown
USER 65532:65532
EXPOSE 26656 26657
HEALTHCHECK --interval=10s --timeout=5s --start-period=1m \
  CMD ["renown", "ready", "--home", "/var/lib/renown"]
ENTRYPOINT ["renown"]
CMD ["node", "--home", "/var/lib/renown"]
