# Both sexes in Thailand, 1960-2000: Wheldon (2013), section 4.3, with the errors elicited from UN analysts.
country: THA

sources:
  thailand_inputs:
    kind: popreconstruct
    url: https://raw.githubusercontent.com/markalava/popReconstruct/a21c2da442fee8f7753a2d9821f94ff4cef4b7cc/data/thailand_two_sex.RData
    sha256: c4c889d719372d2e97128b4f5430b936b7ee740b24e29dce7a7bbf74e00eba0d
    citation: "Wheldon, M. C. popReconstruct, R package: data set thailand_two_sex."
    licence: GPL-3

runs:
  thailand:
    model: reconstruction
    censuses: [thailand_inputs]
    initial_estimates: [thailand_inputs]
    errors:
      population: {relative: 0.1}  # as for Laos in section 3.3.1; none is stated for Thailand
      fertility: {relative: 0.1}
      survival: {relative: 0.1}
      migration: {relative: 0.2}
      srb: {relative: 0.5}
