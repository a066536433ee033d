# Untried: never built or run. Build from the repository's top: docker build -f deploy/Dockerfile .
FROM python:3.12-slim AS build
COPY pyproject.toml README.md LICENSE config.yaml /src/
COPY notifier /src/notifier
COPY rules /src/rules
COPY templates /src/templates
COPY rule-tests /src/rule-tests
RUN python -m venv /opt/jma-notifier && /opt/jma-notifier/bin/pip install --no-cache-dir '/src[postgres]'

FROM python:3.12-slim
COPY --from=build /opt/jma-notifier /opt/jma-notifier
RUN apt-get update && apt-get install -y --no-install-recommends fonts-ipaexfont-gothic && rm -rf /var/lib/apt/lists
RUN useradd --system --uid 10001 notifier && install -d -o notifier /project/state
ENV PATH=/opt/jma-notifier/bin:$PATH PYTHONUNBUFFERED=1
USER notifier
WORKDIR /project
ENTRYPOINT ["notifier"]
CMD ["run"]
