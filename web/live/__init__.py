"""The link to the pipeline: it follows the shards and sends inputs, and nothing that it holds is the truth."""
