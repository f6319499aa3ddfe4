"""What a label means, whether it stands in a census table, a file of events, a command or an HTTP request.

    spelling  what two ways of writing one word, name or code have in common
    words     the vocabulary, as one data file a language
    ages      "5 à 9 ans", "<1", "80 and over"
    sexes     "F", "Hombres", "Both sexes"
    areas     "Total Coast", "Not stated", and the names of the nation
    periods   years, spans of years, months, quarters and weeks

Each label is read here and nowhere else, so that what loads as a census is also understood by `popstore rates`.
"""
