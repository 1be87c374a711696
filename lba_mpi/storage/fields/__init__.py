"""Stored gauge fields of any format. The formats are described in docs/gauge-fields.md."""

from lba_mpi.storage.fields.base import StoredField
from lba_mpi.storage.fields.formats import open_field
from lba_mpi.storage.fields.loading import load_links
from lba_mpi.storage.fields.native import save_field

__all__ = ["StoredField", "load_links", "open_field", "save_field"]
