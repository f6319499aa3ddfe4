# Languages of which only the age labels are read: Swedish, Italian, Dutch, Indonesian and Chinese.
age_filler: [ar, anni, jaar, tahun, 岁]
age_and_over: [岁及以上]

pattern.scaled: ['ribu(an)?']
