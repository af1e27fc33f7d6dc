import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

const nodeGlobals = Object.fromEntries(Object.getOwnPropertyNames(globalThis).map((name) => [name, 'readonly']));
const pageGlobals = Object.fromEntries(
  'document location addEventListener removeEventListener MediaSource MediaStream RTCPeerConnection'
    .split(' ')
    .map((name) => [name, 'readonly']),
);

const SDK = '@padlink/plugin-sdk(/adaptive|/autoplug|/bitstream|/net|/rtp|/timing)?';

/** Lets the sources under `folder` import only the listed workspaces and native packages. */
function mayImport(folder, allowed) {
  const group = ['padlink', 'padlink/*', '@padlink/*', 'node-av', 'node-av/*', 'koffi', 'node-datachannel'];
  const regex = `^(?!(${allowed.join('|')})$)(${group.join('|').replaceAll('*', '.*')})$`;
  const message = `${folder} may import only: ${allowed.join(', ') || 'Node and its own dependencies'}.`;
  return {
    files: [`${folder}/src/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
  };
}

/** The folders of core, lowest first. */
const LAYERS = 'support caps time properties flow graph tracing registry autoplug launch compose threads'.split(' ');

/**
 * Lets a folder of core import only those below it. The public API points upwards twice, in `pad.element` and
 * `element.runtime`, so those two types may be named from below, though never used as values.
 */
function layer(folder, index) {
  const above = [...LAYERS.slice(index + 1).map((name) => `${name}/.*`), '[\\w-]+\\.js'];
  const backReferences = { flow: 'graph/element\\.js' }[folder] ?? (index >= LAYERS.indexOf('graph') && 'runtime\\.js');
  const message = `core/src/${folder} may import only: ${LAYERS.slice(0, index).join(', ') || 'itself'}.`;
  const patterns = [
    { regex: `^\\.\\./${backReferences ? `(?!${backReferences})` : ''}(${above.join('|')})$`, message },
    ...(backReferences ? [{ regex: `^\\.\\./${backReferences}$`, allowTypeImports: true, message }] : []),
  ];
  return {
    files: [`core/src/${folder}/**/*.ts`],
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
  };
}

export default defineConfig(
  { ignores: ['**/dist/', '**/.build/', '.tap/', '.nx/'] },
  js.configs.recommended,
  { files: ['**/*.js'], languageOptions: { globals: nodeGlobals } },
  { files: ['serve/page/*.js'], languageOptions: { globals: pageGlobals } },
  {
    files: ['**/src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      'no-restricted-syntax': [
        'error',
        ...[
          'AssignmentExpression[left.type=ArrayPattern][right.type=ArrayExpression]',
          'VariableDeclarator[id.type=ArrayPattern][init.type=ArrayExpression]',
        ].map((selector) => ({ selector, message: 'Write one assignment to a statement.' })),
        {
          selector: 'ImportDeclaration[source.value=/^node-av/] > ImportNamespaceSpecifier',
          message: 'This bundles all of node-av, which slows every start.',
        },
      ],
    },
  },
  mayImport('registry-cache', []),
  mayImport('core', ['@padlink/registry-cache']),
  ...LAYERS.map(layer),
  mayImport('plugin-sdk', ['@padlink/core', '@padlink/core/plugin']),
  mayImport('jobs', ['@padlink/core', '@padlink/core/plugin', SDK]),
  mayImport('serve', [SDK, '@padlink/plugin-rt[sm]p/server']),
  mayImport('farm', ['@padlink/core', '@padlink/jobs']),
  mayImport('cli', [
    '@padlink/core',
    '@padlink/core/plugin',
    '@padlink/farm',
    '@padlink/jobs',
    '@padlink/serve',
    '@padlink/plugin-sdk(/net|/testing|/scaffold)?',
  ]),
  mayImport('plugins/*', [SDK]),
  mayImport('plugins/libav', [SDK, 'node-av/lib', 'node-av/constants']),
  mayImport('plugins/alsa', [SDK, 'koffi']),
  mayImport('plugins/dsp', [SDK, 'koffi']),
  mayImport('plugins/gl', [SDK, 'koffi']),
  mayImport('plugins/lv2', [SDK, 'koffi']),
  mayImport('plugins/sdl', [SDK, 'koffi']),
  mayImport('plugins/v4l2', [SDK, 'koffi']),
  mayImport('plugins/webrtc', [SDK, 'node-datachannel']),
);
