"""Proofs that the service keeps its promises under faults and load."""
