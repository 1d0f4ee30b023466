"""Users' files, as people and spreadsheets save them: text, numbers, tables, houses and surveys."""

from typing import TYPE_CHECKING

from chagas.lazy import defer_imports

if TYPE_CHECKING:
    from chagas.files.cells import plain
    from chagas.files.draws import Draws, read_draws
    from chagas.files.file_keys import Sheets, by_file
    from chagas.files.house_tables import inline_houses, read_houses
    from chagas.files.row_filters import Where
    from chagas.files.surveys import read_survey
    from chagas.files.text_files import decode, read_bytes
    from chagas.files.writing import replacing, write_text
defer_imports(__name__)
