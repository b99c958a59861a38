import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// A layer imports only from those before it.
const layers = [
  'serialize',
  'runtime',
  'data',
  'topology',
  'skeletons',
  'gpu',
  'cluster',
  'report',
  'cli',
];

const slowToLoad = ['rxjs', 'zod'].map((name) => ({
  name,
  allowTypeImports: true,
  message: 'It takes over 150 ms to load: import its types, or load it on first use.',
}));
const threads = ['node:worker_threads', 'worker_threads', 'piscina'].map((name) => ({
  name,
  message: "Use the runtime's Executor interface, so that the code also runs on other runtimes.",
}));

const layerRules = layers.map((layer, position) => ({
  files: [`src/${layer}/**/*.ts`],
  rules: {
    '@typescript-eslint/no-restricted-imports': [
      'error',
      {
        paths: [
          ...slowToLoad,
          ...(['data', 'topology', 'skeletons'].includes(layer) ? threads : []),
        ],
        patterns: [
          {
            regex: `^ossature|^(\\.\\./)+(${['index\\.js', ...layers.slice(position + 1).map((later) => `${later}/`)].join('|')})`,
            message: `src/${layer} may import only from: ${layers.slice(0, position + 1).join(', ')}.`,
          },
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['dist', 'build', 'coverage'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['{src,examples,bench,scripts}/**/*.ts'],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
    },
  },
  { files: ['**/*.cjs', 'src/**'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  layerRules,
  {
    files: ['examples/**/*.ts'],
    rules: {
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '(^|/)(src|dist)/', message: "Examples import only 'ossature'." }] },
      ],
    },
  },
);
