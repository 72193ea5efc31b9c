"""The result folder. docs/results.md describes its files."""

from lissom.stream.files.results.folder import prepare_folder
from lissom.stream.files.results.reader import Progress, Result, read_result
from lissom.stream.files.results.writer import ResultWriter

__all__ = ["Progress", "Result", "ResultWriter", "prepare_folder", "read_result"]
