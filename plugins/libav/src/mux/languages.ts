/** The codes of ISO 639-2 for the languages that also have one of two letters. */
const CODES = `aar abk afr aka amh ara arg asm ava ave aym aze bak bam bel ben bis bod bos bre bul cat ces cha che chu chv
  cor cos cre cym dan deu div dzo ell eng epo est eus ewe fao fas fij fin fra fry ful gla gle glg glv grn guj hat hau heb
  her hin hmo hrv hun hye ibo ido iii iku ile ina ind ipk isl ita jav jpn kal kan kas kat kau kaz khm kik kin kir kom kon
  kor kua kur lao lat lav lim lin lit ltz lub lug mah mal mar mkd mlg mlt mon mri msa mya nau nav nbl nde ndo nep nld nno
  nob nor nya oci oji ori orm oss pan pli pol por pus que roh ron run rus sag san sin slk slv sme smo sna snd som sot spa
  sqi srd srp ssw sun swa swe tah tam tat tel tgk tgl tha tir ton tsn tso tuk tur uig ukr urd uzb ven vie vol wln wol xho
  yid yor zha zho zul`;

/** The three-letter code that containers store, for a code such as `en`, `pt-BR` or `ger`. */
export function threeLetterCode(code: string): string | undefined {
  const [language] = code.toLowerCase().split(/[-_;]/);
  if (!/^[a-z]{2}$/.test(language)) return /^[a-z]{3}$/.test(language) ? language : undefined;
  const [wanted] = Intl.getCanonicalLocales(language);
  return CODES.split(/\s+/).find((each) => Intl.getCanonicalLocales(each)[0] === wanted);
}
