// Builds effects with the faults and features that Debian's do not have. It needs a C compiler and both standards' headers.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

export function compile(file, source) {
  mkdirSync(dirname(file), { recursive: true });
  execFileSync('cc', ['-shared', '-fPIC', '-x', 'c', '-o', file, '-'], { input: source });
}

/** `meter` has no audio output, and reports the sum of what it has heard. */
export const METER = `#include <ladspa.h>
#include <stdlib.h>
#include <stdio.h>
typedef struct { float *port[2], sum; } Meter;
static void *make(const LADSPA_Descriptor *d, unsigned long rate) { return calloc(1, sizeof(Meter)); }
static void wire(void *m, unsigned long port, float *data) { ((Meter *)m)->port[port] = data; }
static void run(void *self, unsigned long n) { Meter *m = self; while (n--) m->sum += m->port[0][n]; *m->port[1] = m->sum; }
static const int kinds[] = { LADSPA_PORT_INPUT | LADSPA_PORT_AUDIO, LADSPA_PORT_OUTPUT | LADSPA_PORT_CONTROL };
static const char *const names[] = { "In", "Running Sum (linear)" };
static const LADSPA_PortRangeHint hints[2];
static const LADSPA_Descriptor meter = { .Label = "Meter", .Name = "Meter", .PortCount = 2, .PortDescriptors = kinds,
  .PortNames = names, .PortRangeHints = hints, .instantiate = make, .connect_port = wire, .run = run, .cleanup = free };
const LADSPA_Descriptor *ladspa_descriptor(unsigned long i) { puts("a library may chatter"); return i ? 0 : &meter; }`;

/**
 * Delays by `frames` and says so, and multiplies by a factor that its worker gives after the first block. It starts only at
 * 8 kHz, and aborts if the host breaks a promise.
 */
const LATE = `#include <lv2/atom/atom.h>
#include <lv2/buf-size/buf-size.h>
#include <lv2/core/lv2_util.h>
#include <lv2/options/options.h>
#include <lv2/worker/worker.h>
#include <assert.h>
#include <stdlib.h>
typedef struct { float *port[9], past[256], factor; unsigned at; int longest; LV2_URID_Unmap *unmap; LV2_Worker_Schedule *worker; } Late;
static void *make(const LV2_Descriptor *d, double rate, const char *bundle, const LV2_Feature *const *features) {
  if (rate != 8000) return 0;
  Late *l = calloc(1, sizeof(Late));
  LV2_URID_Map *map = lv2_features_data(features, LV2_URID__map);
  for (LV2_Options_Option *o = lv2_features_data(features, LV2_OPTIONS__options); o->key; o++)
    if (o->key == map->map(map->handle, LV2_BUF_SIZE__maxBlockLength) && o->type == map->map(map->handle, LV2_ATOM__Int))
      l->longest = *(const int *)o->value;
  l->unmap = lv2_features_data(features, LV2_URID__unmap);
  l->worker = lv2_features_data(features, LV2_WORKER__schedule);
  l->factor = 1;
  return l;
}
static void wire(void *l, uint32_t port, void *data) { ((Late *)l)->port[port] = data; }
static void run(void *self, uint32_t n) {
  Late *l = self;
  LV2_Atom *events = (LV2_Atom *)l->port[4];
  assert(n > 0 && n <= l->longest && events->size == 8 && !strcmp(l->unmap->unmap(l->unmap->handle, events->type), LV2_ATOM__Sequence));
  l->worker->schedule_work(l->worker->handle, 4, l->port[5]);
  for (uint32_t i = 0; i < n; i++, l->at++) {
    l->past[l->at % 256] = l->port[0][i];
    l->port[1][i] = l->past[(l->at - (int)*l->port[2]) % 256] * l->factor * (*l->port[6] ? -1 : 1) + l->port[7][i];
  }
  *l->port[3] = *l->port[2];
}
static LV2_Worker_Status work(void *l, LV2_Worker_Respond_Function respond, void *to, uint32_t size, const void *data) { return respond(to, size, data); }
static LV2_Worker_Status take(void *l, uint32_t size, const void *data) { ((Late *)l)->factor = *(const float *)data; return 0; }
static const LV2_Worker_Interface methods = { work, take, 0 };
static const void *extension(const char *uri) { return strcmp(uri, LV2_WORKER__interface) ? 0 : &methods; }
static const LV2_Descriptor late = { "urn:test:late", make, wire, 0, run, 0, free, extension };
const LV2_Descriptor *lv2_descriptor(uint32_t i) { return i ? 0 : &late; }`;

const PREFIXES = `@prefix : <http://lv2plug.in/ns/lv2core#> . @prefix ext: <http://lv2plug.in/ns/ext/> .
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
@prefix rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#>.
`;

export const AUDIO_PORTS = `:port [ a :InputPort, :AudioPort; :index 0; :symbol "in" ], [ a :OutputPort, :AudioPort; :index 1; :symbol 'out' ]`;

export function writeBundle(bundle, turtle) {
  mkdirSync(bundle, { recursive: true });
  writeFileSync(join(bundle, 'manifest.ttl'), PREFIXES + turtle);
}

/** Its element is `urn-test-late`. */
export function writeLate(bundle) {
  const control = (index, symbol, rest) =>
    `[ a :InputPort, :ControlPort; :index ${index}; :symbol "${symbol}"; ${rest} ]`;
  writeBundle(
    bundle,
    `<urn:test:late> a :Plugin, :DelayPlugin; :binary <late%20one.so>;; # A comment with a "
      <http://usefulinc.com/ns/doap#name> "Spät"@de, """A "late" \\u00e9cho"""; rdfs:comment ( 1 2.5e0 [] );
      :requiredFeature ext:urid\\#map, ext:worker\\#schedule, ext:options\\#options, ext:buf-size\\#boundedBlockLength;
      ${AUDIO_PORTS}, ${control(2, 'frames', ':portProperty :integer; :minimum 0; :maximum 255; :default 100')}, _:latency,
      [ a :InputPort, ext:atom\\#AtomPort; :index 4; :symbol "events" ],
      ${control(5, 'name', ':portProperty :enumeration; :default 1; :scalePoint [ rdfs:label "same"; rdf:value 1 ], [ rdfs:label "half"; rdf:value .5 ]')},
      ${control(6, 'open', ':portProperty :toggled')}, [ a :InputPort, :CVPort; :index 7; :symbol "dc_offset" ],
      [ a :InputPort, <urn:test:StrangePort>; :index 8; :symbol "strange"; :portProperty :connectionOptional ].
    _:latency a :OutputPort, :ControlPort; :index "3"^^<urn:test:int>; :symbol "behind"; :designation :latency.`,
  );
  compile(join(bundle, 'late one.so'), LATE);
}
