//! Entry points for the fuzz targets under `tests/fuzz`.
