"""One file per model: totals in, frozen result out."""
