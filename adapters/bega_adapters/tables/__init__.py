"""Tables as people keep them, in CSV or a workbook: networks, point lists and profiles.

Reading a cell never raises. It notes a problem, so that all are reported together::

    table = read_table(path, required=("bus", "p_kw"), optional=("q_kvar",))
    loads = {row.required_text("bus"): row.required_number("p_kw") for row in table.rows}
    table.raise_problems()
"""

from bega_adapters.tables.names import Names
from bega_adapters.tables.reading import read_table
from bega_adapters.tables.table import Row, Table, raise_problems
from bega_adapters.tables.writing import table_text, write_table

__all__ = ["Names", "Row", "Table", "raise_problems", "read_table", "table_text", "write_table"]
