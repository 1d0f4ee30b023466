"""A village of the Argentine Chaco, with *Triatoma infestans*, on the field's evidence.

It has `village`'s lives, births, acute phase and screening. The files here hold what differs.
"""

from chagas.models.chaco.model import declare
