import { declareMeta } from '@padlink/plugin-sdk';

/** The sound before this buffer was removed on purpose, so a file that has no times is not to fill the gap. */
export const FollowsCut = declareMeta<true>('audio/follows-cut');
