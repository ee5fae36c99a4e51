from django.db import models


class Naming(models.Model):
    """How a derived dataset names the records of one input, or once did.

    An undo can bring back records of any earlier naming, and a takedown must find them. So these rows are never
    deleted, not even with their datasets.
    """

    dataset_number = models.BigIntegerField(db_index=True, help_text="The derived dataset's id.")
    input_number = models.BigIntegerField(db_index=True)
    input_name = models.TextField(help_text="As it was then. It is the first set of each of those records.")
    before = models.TextField(blank=True, help_text="What stands before a record's id in the input.")
    after = models.TextField(blank=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.before}{{id}}{self.after}"

    def derived_id(self, identifier: str) -> str:
        return f"{self.before}{identifier}{self.after}"

    def id_in_input(self, derived_id: str) -> str:
        """The id that a derived record has in the input. Empty if this naming cannot have made that id."""
        if derived_id.startswith(self.before) and derived_id.endswith(self.after):
            return derived_id[len(self.before) : len(derived_id) - len(self.after)]
        return ""
