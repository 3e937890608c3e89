# Build from the project's root: docker build -f infra/Dockerfile -t dealstream .
FROM python:3.11.13-slim-bookworm AS build
COPY . /source
RUN python -m venv /opt/dealstream \
    && /opt/dealstream/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11.13-slim-bookworm
COPY --from=build /opt/dealstream /opt/dealstream
RUN useradd --uid 10001 --create-home dealstream
ENV PATH=/opt/dealstream/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/dealstream
ENTRYPOINT ["dealstream"]
