# Languages of which only the age labels are read: German, Swedish, Italian, Dutch, Indonesian, Japanese and Chinese.
age_filler: [jahre, jahren, bis, und, ar, anni, jaar, tahun, 歳, 岁]
age_under: [unter]
age_and_over: [mehr, alter, 歳以上, 岁及以上]

pattern.scaled: ['ribu(an)?']
