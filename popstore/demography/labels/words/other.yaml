# The commonest words of Swedish, Italian, Dutch, Indonesian, Swahili, Turkish, Russian and Chinese.
total: [totalt, totale, totaal, toplam, всего, итого, 合计, 总计]
male: [maschi, uomini, mannen, laki laki, erkek, мужчины, wanaume, lelaki]
female: [kvinnor, femmine, donne, vrouwen, perempuan, kadın, женщины, wanawake]
both: [maschi e femmine, mannen en vrouwen, оба пола]

age_filler: [ar, anni, jaar, tahun, лет, года, год, и, 岁]
age_and_over: [oltre, piu, ouder, старше, более, 岁及以上]

value: [folkmangd, popolazione, bevolking, penduduk, nufus, население]
age: [eta, leeftijd, umur, yas, возраст, 年龄]
with_age: [classe, classi, di, kelompok, grubu]
area: [kommun, regione, comune, gemeente, provincie, provinsi, kabupaten, kecamatan, регион, область, 地区, kota, wilaya]
role.year: [anno, jaar, tahun, yıl, год]
role.sex: [kon, sesso, geslacht, jenis kelamin, cinsiyet, пол, 性别, jinsi]
code: [codice, kode]
not_people: [codice, kode, rasio]

title: [tabell, tavola, tabel, menurut, jenis, kelamin, gennaio]
and: [och, dan]
connector: [al]

pattern.scaled: ['ribu(an)?', migliaia]
