"""How a node runs: its executor, parameters, subscriptions, rounds of work and timeouts."""
