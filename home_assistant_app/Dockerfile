# Built in the folder that `solarjax home-assistant --app` writes, where the package lies beside this file.
# The base is Debian for amd64 and aarch64. It has no compiler, and no package needs one.
FROM python:3.11-slim-bookworm
COPY solarjax/service/requirements.txt /app/
# The packages' own tests, and the bytecode of modules that are never imported, would take 150 MB.
RUN pip install --no-cache-dir --no-compile --no-deps -r /app/requirements.txt \
    && find /usr/local/lib/python3.11/site-packages -type d -name tests -prune -exec rm -r {} +
COPY solarjax /app/solarjax
ENV PYTHONPATH=/app
# This compiles what is imported, which every start would do otherwise, and fails if a package is missing.
RUN python -c "import aiohttp, hydra, pvlib, uvicorn, solarjax.service._app, solarjax.service._supervised"
CMD ["python", "-m", "solarjax.service._supervised"]
