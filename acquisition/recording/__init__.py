"""The session: its events, and the runs and measurements that they tell of."""
