"""`obs compare`: one measurement against another of the same air."""
