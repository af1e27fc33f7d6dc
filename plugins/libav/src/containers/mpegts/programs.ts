import { packetsOf, readTable, SectionReader, type ProgramList, type ProgramMap } from './tables.js';

const PAT_PID = 0;

/** Follows the PAT and the PMTs, and says which programs are on air. */
export class Programs {
  /** By the number of its program, each map that has come. */
  readonly maps = new Map<number, ProgramMap>();
  /** Goes up whenever `maps` changes. */
  revision = 0;
  readonly #readers = new Map([[PAT_PID, new SectionReader()]]);
  /** By the number of each program, the PID of its map. */
  #listed = new Map<number, number>();
  /** The sections in force: the PAT's under negative numbers, and each PMT under its program's. */
  readonly #sections = new Map<number, { pid: number; section: Buffer }>();
  #repeats = 0;

  /** Whether every listed program has its map, or one has been repeated so often that the others will not come. */
  get isComplete(): boolean {
    return (
      this.maps.size > 0 &&
      ([...this.#listed.keys()].every((program) => this.maps.has(program)) || this.#repeats > 2 * this.maps.size)
    );
  }

  /** Whether a PID carries the PAT or a PMT. */
  carries(pid: number): boolean {
    return this.#readers.has(pid);
  }

  /** The tables in force as transport packets, for a reader that starts here. */
  packets(): Buffer[] {
    return [...this.#sections].sort(([a], [b]) => a - b).flatMap(([, { pid, section }]) => packetsOf(section, pid));
  }

  /** Takes the payload of a packet on such a PID. */
  read(pid: number, payload: Buffer, startsUnit: boolean): void {
    for (const section of this.#readers.get(pid)?.read(payload, startsUnit) ?? []) {
      const key = pid === PAT_PID ? -1 - section[6] : (section[3] << 8) | section[4];
      // Joined streams change a table without changing its version, so the bytes are compared.
      const isRepeat = this.#sections.get(key)?.section.equals(section);
      if (isRepeat && pid !== PAT_PID) this.#repeats++;
      const table = isRepeat ? undefined : readTable(section);
      if (table?.kind === 'pat' && pid === PAT_PID) this.#list(table);
      else if (table?.kind === 'pmt' && this.#listed.get(table.program) === pid) this.#map(table);
      else continue;
      this.#sections.set(key, { pid, section: Buffer.from(section) });
    }
  }

  #list({ isWhole, programs }: ProgramList): void {
    this.#listed = new Map([...(isWhole ? [] : this.#listed), ...programs]);
    const pids = new Set([PAT_PID, ...this.#listed.values()]);
    for (const pid of this.#readers.keys()) if (!pids.has(pid)) this.#readers.delete(pid);
    for (const pid of pids) if (!this.#readers.has(pid)) this.#readers.set(pid, new SectionReader());
    for (const key of this.#sections.keys()) if (key > 0 && !this.#listed.has(key)) this.#sections.delete(key);
    if (this.#forgetUnlisted(true)) this.revision++;
  }

  #map(table: ProgramMap): void {
    this.maps.set(table.program, table);
    this.#forgetUnlisted(false);
    this.revision++;
  }

  /** With `keepsLast`, programs stay until one takes their place, so that there is never no stream. */
  #forgetUnlisted(keepsLast: boolean): boolean {
    const unlisted = [...this.maps.keys()].filter((program) => !this.#listed.has(program));
    if (keepsLast && unlisted.length === this.maps.size) return false;
    for (const program of unlisted) this.maps.delete(program);
    return unlisted.length > 0;
  }
}
