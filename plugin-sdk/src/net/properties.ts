import type { PropertyOptions } from '@padlink/core/plugin';

/** Declarations of the properties that mean the same in every network element, for `@property`. */
export const NET_PROPERTIES: Readonly<
  Record<'retries' | 'maxSizeTime' | 'maxSizeBytes' | 'tlsValidationFlags' | 'tlsCaFile', PropertyOptions>
> = {
  retries: {
    type: 'int',
    min: -1,
    readAtStart: true,
    description: 'The tries to come back after an outage; -1 for any number',
  },
  maxSizeTime: {
    type: 'int',
    min: 1,
    readAtStart: true,
    description: 'The nanoseconds that media may wait to be sent, before groups of pictures are dropped',
  },
  maxSizeBytes: {
    type: 'int',
    min: 1,
    readAtStart: true,
    description: 'The bytes that may wait to be sent, before groups of pictures are dropped',
  },
  tlsValidationFlags: {
    values: { none: 0, 'validate-all': 127 },
    readAtStart: true,
    description: "Whether to verify the server's certificate",
  },
  tlsCaFile: {
    type: 'string',
    readAtStart: true,
    description: "A PEM file of the authorities to trust, in the place of Node's",
  },
};
