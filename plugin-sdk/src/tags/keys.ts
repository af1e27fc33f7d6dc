/** One tag, and its keys in each kind of file. */
export interface KeyRow {
  /** GStreamer's name. A tag without one is an `extended-comment` under its Vorbis key. */
  readonly name: string;
  readonly vorbis: string;
  /** A frame, or the description of a `TXXX` frame. */
  readonly id3: string;
  /** An atom, or the name of a freeform item. */
  readonly mp4: string;
  readonly riff: string;
  /** Further keys that are read. */
  readonly others: string;
}

/** As the taggers have them. A `+` joins keys that are all written, since some readers know only one. */
const TABLE = `
title|TITLE|TIT2|©nam|INAM|TT2
artist|ARTIST|TPE1|©ART|IART|author TP1
album|ALBUM|TALB|©alb|IPRD|TAL WM/AlbumTitle
album-artist|ALBUMARTIST|TPE2|aART||TP2
composer|COMPOSER|TCOM|©wrt|IMUS|TCM ©com
conductor|CONDUCTOR|TPE3|||TP3 WM/Conductor
performer|PERFORMER||||leadperformer
interpreted-by|REMIXER|TPE4|||TP4
title-sortname|TITLESORT|TSOT|sonm||sortname TST WM/TitleSortOrder
artist-sortname|ARTISTSORT|TSOP|soar||sortartist TSP WM/ArtistSortOrder
album-sortname|ALBUMSORT|TSOA|soal||sortalbum TSA WM/AlbumSortOrder
album-artist-sortname|ALBUMARTISTSORT|TSO2|soaa||sortalbumartist TS2
composer-sortname|COMPOSERSORT|TSOC|soco||sortcomposer TSC
genre|GENRE|TCON|©gen|IGNR
datetime|DATE|TDRC|©day|ICRD|year daterecorded datereleased WM/Year
creation-time|CREATION_TIME|TDEN|||creationdate
description|DESCRIPTION||desc|ISBJ|©des
comment|COMMENT|COMM|©cmt|ICMT|comments
keywords|KEYWORDS||keyw|IKEY
version|VERSION
lyrics|LYRICS|USLT|©lyr||unsyncedlyrics WM/Lyrics
grouping|GROUPING|TIT1|©grp||TT1 GRP1
musical-key|INITIALKEY|TKEY|initialkey||TKE
copyright|COPYRIGHT|TCOP|cprt|ICOP|TCR ©cpy
copyright-uri|COPYRIGHT_URI|WCOP|||WCP
license|LICENSE
contact|CONTACT
organization|ORGANIZATION
publisher|PUBLISHER+LABEL|TPUB|PUBLISHER+LABEL||TPB ©pub
isrc|ISRC|TSRC|||TRC
homepage|WEBSITE|WOAR|||WAR
show-name|SHOW||tvsh
encoder|ENCODER|TSSE|©too|ISFT|TSS ©swr
encoded-by|ENCODED_BY|TENC|©enc|ITCH|TEN
language-code|LANGUAGE|TLAN||ILNG|TLA
timecode|TIMECODE|||ISMP
device-manufacturer|MAKE||©mak||com.apple.quicktime.make com.android.manufacturer
device-model|MODEL||©mod||com.apple.quicktime.model com.android.model
geo-location-name|LOCATION||||©xyz com.apple.quicktime.location.ISO6709 recordinglocation
musicbrainz-trackid|MUSICBRAINZ_TRACKID|UFID+MusicBrainz Track Id|MusicBrainz Track Id
musicbrainz-artistid|MUSICBRAINZ_ARTISTID|MusicBrainz Artist Id
musicbrainz-albumid|MUSICBRAINZ_ALBUMID|MusicBrainz Album Id
musicbrainz-albumartistid|MUSICBRAINZ_ALBUMARTISTID|MusicBrainz Album Artist Id
track-number|TRACKNUMBER|TRCK|trkn|IPRT|track partnumber TRK ITRK
track-count|TRACKTOTAL||||totaltracks totalparts
album-disc-number|DISCNUMBER|TPOS|disk||disc TPA
album-disc-count|DISCTOTAL||||totaldiscs
beats-per-minute|BPM|TBPM|tmpo+BPM||TBP WM/BeatsPerMinute
show-season-number|SEASON_NUMBER||tvsn
show-episode-number|EPISODE_SORT||tves
replaygain-track-gain|REPLAYGAIN_TRACK_GAIN
replaygain-track-peak|REPLAYGAIN_TRACK_PEAK
replaygain-album-gain|REPLAYGAIN_ALBUM_GAIN
replaygain-album-peak|REPLAYGAIN_ALBUM_PEAK
replaygain-reference-level|REPLAYGAIN_REFERENCE_LOUDNESS
|COMPILATION|TCMP|cpil
|SUBTITLE|TIT3
|DISCSUBTITLE|TSST
|LYRICIST|TEXT
|MOOD|TMOO
|MEDIA|TMED||IMED
|ORIGINALDATE|TDOR
|RELEASEDATE|TDRL
|ORIGINALARTIST|TOPE
|ORIGINALALBUM|TOAL
|ORIGINALLYRICIST|TOLY
|ORIGINALFILENAME|TOFN
|FILEOWNER|TOWN
|RADIOSTATION|TRSN
|WWWAUDIOFILE|WOAF
|WWWAUDIOSOURCE|WOAS
|WWWPUBLISHER|WPUB
|MOVEMENTNAME|MVNM|©mvn
|MOVEMENT|MVIN|©mvi
|WORK||©wrk
|ENGINEER|||IENG
|SOURCE|||ISRC
|DIRECTOR||©dir
|PRODUCER||©prd
|NARRATOR||©nrt
|SYNOPSIS||ldes
|SHOWSORT||sosn
|EPISODE_ID||tven
|NETWORK||tvnn
|CATEGORY||catg
|PURCHASE_DATE||purd
|MEDIA_TYPE||stik
|ITUNESADVISORY||rtng
|HD_VIDEO||hdvd
|PODCAST||pcst
|GAPLESS_PLAYBACK||pgap
|MUSICBRAINZ_RELEASEGROUPID|MusicBrainz Release Group Id
|MUSICBRAINZ_RELEASETRACKID|MusicBrainz Release Track Id
|MUSICBRAINZ_WORKID|MusicBrainz Work Id
|MUSICBRAINZ_DISCID|MusicBrainz Disc Id
|RELEASETYPE|MusicBrainz Album Type
|RELEASESTATUS|MusicBrainz Album Status
|RELEASECOUNTRY|MusicBrainz Album Release Country
|ACOUSTID_ID|Acoustid Id
|ACOUSTID_FINGERPRINT|Acoustid Fingerprint`;

/** What encoders and muxers note of their own work, which is untrue of any other file. As `normalised` gives them. */
const TECHNICAL = `encoder(options|settings|version)? encoding(tool|settings|params) majorbrand minorversion compatiblebrands
handlername vendorid (duration|bps|numberof(frames|bytes)|sourceid|statistics[a-z]+)([a-z]{3})? itunsmpb tlen? tsiz? tflt
waveformatextensiblechannelmask stereomode alphamode rotate variantbitrate id3v2priv.* mp3gain(album)?minmax
wmfsdk.* isvbr deviceconformancetemplate bufferaverage vbrpeak aspectratio[xy] numberofframes asfleakybucketpairs
wm/(wmadrc.*|encodingsettings|tool(name|version)) metadata(creator|date) audiodelay canseek(toend|ontime) has(audio|video|metadata|keyframes|cuepoints)
(audio|video|data|file)size last(keyframe)?(timestamp|location) (total|source)(duration|datarate|frames) bytelength starttime
(avc|aac)(profile|level|aot) videoframerate audiochannels moovposition display(width|height) operationalpatternul
(generation|product)?uid companyname product(name|version|versionnum) toolkitversionnum applicationplatform modificationdate
(material|file)package(umid|name) reelumid datatype`;

/** Whether a key in a column of the table is an ID3 frame's or an MP4 atom's own, rather than free text. */
export const isFrameId = (key: string): boolean => /^[A-Z][A-Z\d]{3}$/.test(key);
export const isAtom = (key: string): boolean => /^(©...|[a-z]{4}|aART)$/.test(key);

/** Keys are compared without case, spaces, hyphens or underscores. */
export const normalised = (key: string): string => key.toLowerCase().replace(/[ _-]/g, '');

interface Index {
  readonly rows: readonly KeyRow[];
  readonly byKey: ReadonlyMap<string, KeyRow>;
  readonly technical: RegExp;
}

let index: Index | undefined;

function keysOf({ name, vorbis, id3, mp4, riff, others }: KeyRow): string[] {
  // Of rarer tags, frames such as TOWN and TEXT could be anyone's own keys.
  const codes = name ? [name, ...id3.split('+'), riff] : [isFrameId(id3) ? '' : id3];
  return [...vorbis.split('+'), ...mp4.split('+'), ...codes, ...others.split(' ')].filter(Boolean);
}

function indexed(): Index {
  if (index) return index;
  const rows = TABLE.trim()
    .split('\n')
    .map((line) => line.split('|'))
    .map(([name, vorbis, id3 = '', mp4 = '', riff = '', others = '']) => ({ name, vorbis, id3, mp4, riff, others }));
  const byKey = new Map(rows.flatMap((row) => keysOf(row).map((key) => [normalised(key), row] as const)));
  return (index = { rows, byKey, technical: new RegExp(`^(${TECHNICAL.split(/\s+/).join('|')})$`) });
}

/** The tag that a file means by a key. */
export function rowOfKey(key: string): KeyRow | undefined {
  return indexed().byKey.get(normalised(key));
}

/** The key under which `rowOfKey` finds the tag in an ID3 frame or a RIFF chunk. */
export function keyOfCode(kind: 'id3' | 'riff', code: string): string {
  return indexed().rows.find((row) => !row.name && row[kind] === code)?.vorbis ?? code;
}

/** The place of a tag in the order in which files list them. */
export function rankOf(row: KeyRow | undefined): number {
  const { rows } = indexed();
  return row ? rows.indexOf(row) : rows.length;
}

/** Whether a key only tells how a file was made. */
export function isTechnical(key: string): boolean {
  return indexed().technical.test(normalised(key));
}
