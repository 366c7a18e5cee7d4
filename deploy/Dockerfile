# From the repository's root: docker build -f deploy/Dockerfile -t solarjax .
# This is the whole of solarjax, so the service tunes. home_assistant_app/Dockerfile has only what a forecast needs.
FROM python:3.11-slim-bookworm
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
COPY setup.cfg pyproject.toml constraints.txt README.md LICENSE /source/
COPY solarjax /source/solarjax
COPY hydra_configs /source/hydra_configs
COPY home_assistant /source/home_assistant
COPY home_assistant_app /source/home_assistant_app
COPY kernels_c /source/kernels_c
RUN pip install --no-cache-dir -c /source/constraints.txt '/source[service]' \
    && useradd --create-home solarjax && install -d -o solarjax /state
USER solarjax
VOLUME /state
EXPOSE 8765
ENTRYPOINT ["solarjax", "serve", "--state", "/state", "--host", "0.0.0.0"]
