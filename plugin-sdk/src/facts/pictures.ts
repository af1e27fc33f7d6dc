import type { FactReaders } from './stated.js';

/** How pictures are to be shown. */
export const PICTURES: FactReaders = {
  orientation({ caps, streamTags, fileTags }) {
    const orientation = streamTags['image-orientation'] ?? fileTags['image-orientation'];
    return caps?.get('width') && orientation !== 'rotate-0' ? orientation : undefined;
  },
};
