"""A benchmark suite: fixed tasks, and the results of the entrants that have been run on them."""
