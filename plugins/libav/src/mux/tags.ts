import type { Tags } from '@padlink/plugin-sdk';
import { textOf } from './annotation.js';
