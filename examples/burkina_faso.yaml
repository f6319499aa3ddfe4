# The women of Burkina Faso, 1960-2005: Wheldon (2013), section 2.5, with the priors of its Table 2.3.
country: BFA

sources:
  burkina_faso_inputs:
    kind: popreconstruct
    url: https://raw.githubusercontent.com/markalava/popReconstruct/a21c2da442fee8f7753a2d9821f94ff4cef4b7cc/data/burkina_faso_females.RData
    sha256: 0baf7d38b3328b52b672e6708b6022ca117bd716bfa8a059602fd7751eead411
    citation: "Wheldon, M. C. popReconstruct, R package: data set burkina_faso_females."
    licence: GPL-3
    partial: true  # women only

runs:
  burkina_faso:
    model: reconstruction
    censuses: [burkina_faso_inputs]
    initial_estimates: [burkina_faso_inputs]
    errors:
      population: {alpha: 1, beta: 0.0109}
      fertility: {alpha: 1, beta: 0.0109}
      survival: {alpha: 1, beta: 0.0109}
      migration: {alpha: 1, beta: 0.0436}
