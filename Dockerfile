FROM python:3.11-slim

COPY pyproject.toml constraints.txt README.md /source/
COPY app /source/app
COPY jobs /source/jobs
COPY migrations /source/migrations
RUN pip install --no-cache-dir -c /source/constraints.txt "/source[cluster,yahoo,postgres]" \
    && useradd --create-home --uid 10001 indexlab \
    && install -d -o indexlab /workspace /artifacts

USER indexlab
WORKDIR /workspace
ENV INDEXLAB_HOME=/workspace PYTHONUNBUFFERED=1
CMD ["indexlab", "schedule"]
