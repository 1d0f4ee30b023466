import pytest

from chagas.files.house_tables import read_houses

PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS"}
WORDS = [
    *("niños", "NIÑOS", "Peñón", "Ñuble", "Cañada", "José", "Tucumán", "TUCUMÁN", "Girón", "Perú"),
    *(
        "Güemes",
        "São João",
        "Conceição",
        "CONCEIÇÃO",
        "Ipê",
        "Área 3",
        "Río Hondo",
        "Nº 4",
        "Goiás",
    ),
]


@pytest.fixture
def read(saved):
    def house(name, page, end="\r\n"):
        table = read_houses(saved(f"id,x,y,residents{end}{name},0,0,4{end}".encode(page)), {})
        return table.id[0], " ".join(note for note in table.notes if "UTF-8" in note)

    return house


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("word", WORDS)
def test_one_word_is_read_right_or_named_in_a_notice(read, word, page):
    name, notice = read(word, page)
    assert name == word or "save the file as UTF-8" in notice


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("text", ["niños", "Peñón", "Conceição", " ".join(WORDS)])
def test_the_code_page_is_found(read, text, page):
    name, notice = read(text, page)
    assert name == text
    assert notice == "" if page == "cp1252" else f"was read as {PAGES[page]}" in notice


@pytest.mark.parametrize(
    "text",
    ["0–9", "Norte–Sur", "pre–spray", "Ana’s", "O’Higgins", "“A”", "28°", "La\xa0Paz", "5 €", "1ª"],
)
def test_the_signs_of_windows_stay_signs(read, text):
    assert read(text, "cp1252")[0] == text


def test_line_ends_tell_a_mac_where_spelling_cannot(read):
    assert read("país", "mac_roman", end="\r")[0] == "país"
    assert "'pa’s' and not 'país'" in read("país", "mac_roman")[1]


@pytest.mark.parametrize("page", PAGES)
def test_accented_headings_and_values_are_matched(saved, page):
    text = "código,x,y,habitantes,infestación,cantón\na,0,0,4,sí,Peñón\nb,9,0,3,no,Sur\n"
    table = read_houses(saved(text.encode(page)), {}, {"cantón": "Peñón"})
    assert (table.id, table.bugs) == (("a",), (1,))
