"""The words of addresses in several languages, in lower case and without accents."""


def _listed(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _by_first(groups: str) -> dict[str, str]:
    return {word: group.split()[0] for group in groups.split(",") for word in group.split()}


# "St" and "Dr" each stand for two words, so the full words are shortened and not the other way about.
SHORT = _by_first("""
    st street saint strasse str straat sankt, av avenue avenida ave avda, dr drive doctor doutor, r rua rue,
    rd road, blvd boulevard bd, ln lane, sq square, pl place plaza platz, ct court, centre center ctr,
    mt mount, tv travessa trav, n north, s south sao san santo santa sto sta, e east, w west, triq tq trq,
    pr praca pc pca, lg largo lgo, estr estrada, calc calcada, al alameda, pza piazza pjazza pzza,
    hwy highway, pkwy parkway, ter terrace, cres crescent, cir circle, gdns gardens, ne northeast,
    nw northwest, se southeast, sw southwest, prof professor, eng engenheiro, gen general, d dom dona,
    hospital hosp
""")
# Streets whose kind is the end of their one word: Fabianinkatu and Fabianink.
ENDINGS = {"katu": "k", "tie": "t", "gatan": "g", "gata": "g", "gade": "g", "vagen": "v", "veien": "v"}
FILLERS = _listed("the de da do das dos del della di du nr il l ic id in ir is it ix iz ta tal tas tat tad")
TOWN_PREFIXES = _listed("hal haz had city town of kaupunki")
# These begin a street's name, so whatever stands before them is no part of it.
STREET_OPENINGS = _listed("triq r tv pr lg estr calc via calle sqaq misrah")
STREET_WORDS = STREET_OPENINGS | _listed("st rd av ln sq pl blvd dr ct pza way hill")

FLAT_WORDS = _listed("""
    flat flt apt apto appt apartment apartamento unit suite ste room rm floor level block blk bldg ward door
    entrance stair as asunto bst lgh rappu porras krs kerros andar piso sala loja bloco porta whg wohnung
    etage
""")
FLOOR_WORDS = _listed("floor fl krs kerros andar piso etage og stock esq esquerdo dto dt dir direito frente")
# A part of an address that holds one of these is a remark for the driver.
REMARK_WORDS = FLAT_WORDS | _listed("""
    code ring bell buzzer call knock gate rear back side front opposite behind near next ground upstairs
    downstairs basement please dept department reception ovikoodi ovi summeri sisapiha soita codigo campainha
    traseiras esq esquerdo dto direito frente
""")

SITE_KINDS = _by_first("""
    hospital sptar isptar sairaala sjukhus krankenhaus hopital ospedale ziekenhuis,
    clinic clinica klinika klinikka klinik clinique polyclinic doctors surgery terveysasema laakariasema,
    pharmacy chemist farmacia spizerija apteekki apotek apotheke pharmacie
""")
HOMES = _listed("""
    home house residence koti kotiin kotoa kotiosoite hem hemma hemmet casa domicilio residencia morada dar
    zuhause maison domicile thuis
""")
# A name made only of these says what kind of place it is, and not which.
GENERIC = HOMES.union(SITE_KINDS) | _listed("""
    residential own my her his patient patients client member address same work office care nursing day health
    medical centre dialysis renal dentist dental dr lab laboratory emergency school church hotel shop store
    supermarket station airport bank main gen unknown tbd tba other private hoivakoti palvelutalo
    terveyskeskus vardcentral lar centro saude salud heim
""")
COUNTRIES = _listed("""
    malta portugal finland suomi sweden sverige norway norge denmark danmark germany deutschland austria
    osterreich switzerland schweiz suisse france spain espana italy italia netherlands nederland belgium
    ireland poland polska estonia eesti england scotland wales unitedkingdom unitedstates usa canada
    australia newzealand brazil brasil mexico
""")
