from django.dispatch import Signal

records_settled = Signal()
"""Sent with `dataset_id`, after the commit, when a harvest or a job has finished writing a dataset's records."""
