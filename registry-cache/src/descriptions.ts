/** A pad template, with its caps as text. */
export interface PadTemplateDescription {
  readonly name: string;
  readonly direction: 'src' | 'sink';
  readonly presence: 'always' | 'sometimes' | 'request';
  readonly caps: string;
  /** Absent if its pads declare none. */
  readonly properties?: readonly PropertyDescription[];
}

/** A property of an element or a pad. */
export interface PropertyDescription {
  /** As a launch line spells it. */
  readonly name: string;
  /** Such as `int`, `boolean` or `caps`. */
  readonly type: string;
  /** What it means, for people. */
  readonly description: string;
  /** Its value in a new element or pad. */
  readonly default?: string | number | boolean;
  /** The least that a number may be. */
  readonly min?: number;
  /** The most that a number may be. */
  readonly max?: number;
  /** The names that an enum takes. */
  readonly values?: readonly string[];
  /** It is a report, and cannot be set. */
  readonly readOnly?: boolean;
}

interface FeatureBase {
  readonly name: string;
  readonly description: string;
  readonly rank: number;
  /** The export of the plugin's module that is, or generates, this feature. */
  readonly export: string;
}

/** An element. One with URI schemes is also a URI handler. */
export interface ElementDescription extends FeatureBase {
  readonly kind: 'element';
  readonly klass: string;
  readonly pads: readonly PadTemplateDescription[];
  readonly properties: readonly PropertyDescription[];
  readonly uriSchemes: readonly string[];
  /** The extensions of the files that it writes. Absent if it declares none. */
  readonly extensions?: readonly string[];
  /** The facts that what it writes holds. Absent if it declares none. */
  readonly keeps?: readonly string[];
}

/** Bytes by offset, each character standing for one byte, all of which must be there. */
export type Magic = Readonly<Record<number, string>>;

/** A way to recognise a format from its content. */
export interface TypefinderDescription extends FeatureBase {
  readonly kind: 'typefinder';
  readonly caps: string;
  /** Any one of these identifies the format. Empty if it takes code to tell. */
  readonly magic: readonly Magic[];
  /** How sure a match of `magic` is, from 1 to 100. */
  readonly probability: number;
  /** Its formats are all text. */
  readonly text?: boolean;
}

/** A lister of devices. */
export interface DeviceProviderDescription extends FeatureBase {
  readonly kind: 'device-provider';
  readonly klass: string;
}

/** Anything that a plugin provides. */
export type FeatureDescription = ElementDescription | TypefinderDescription | DeviceProviderDescription;

/** A package that says it is a plugin. Nothing here needs its code to run. */
export interface PluginPackage {
  readonly package: string;
  readonly version: string;
  readonly description: string;
  /** Its real path. */
  readonly directory: string;
  /** The path of its module. */
  readonly entry: string;
  /** The versions of the SDK that it works with. */
  readonly api: string;
  /** The environment variables and paths that its features depend on. With `devices`, only while one of those exists. */
  readonly watch: {
    readonly env: readonly string[];
    readonly paths: readonly string[];
    readonly devices?: readonly string[];
  };
  /** Why it cannot be used, if its manifest shows that. */
  readonly problem?: string;
}

/** What running a plugin's module showed. */
export interface ScanResult {
  readonly features: readonly FeatureDescription[];
  /** Why it is set aside. */
  readonly problem?: string;
}
