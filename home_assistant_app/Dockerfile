# Built in the folder that `solarjax home-assistant --app` writes, where the package lies beside this file.
# The base is Debian for amd64 and aarch64. It has no compiler, and no package needs one.
FROM python:3.11-slim-bookworm
COPY solarjax/service/requirements.txt /app/
# To stay under 500 MB, it does without the packages' own tests, Arrow's network server, and most bytecode.
RUN pip install --no-cache-dir --no-compile --no-deps -r /app/requirements.txt \
    && find /usr/local/lib/python3.11/site-packages \( -name tests -o -name 'libarrow_flight.*' \) -prune -exec rm -r {} +
COPY solarjax /app/solarjax
ENV PYTHONPATH=/app
# This compiles what is imported, which every start would do otherwise, and fails if a package is missing.
RUN python -c "import aiohttp, hydra, pvlib, uvicorn, solarjax.service._app, solarjax.service._supervised"
CMD ["python", "-m", "solarjax.service._supervised"]
