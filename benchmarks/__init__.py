"""Speed and size beside peers: ``make bench``. docs/performance.md has the results."""
