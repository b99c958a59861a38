// One program for each package, which sets it up at the top and defines a function `f` and its `items`.
export const programs = {
  ajv: `
import { Ajv } from 'ajv';
import addFormats from 'ajv-formats';
const ajv = new Ajv({ allErrors: true });
addFormats(ajv);
const validate = ajv.compile({
  type: 'object',
  properties: { to: { type: 'string', format: 'email', minLength: 3 }, tags: { uniqueItems: true, type: 'array' } },
  required: ['to'],
});
const problems = () => validate.errors.map(({ message }) => message);
const f = (mail) => validate(mail) || problems();
const items = [{ to: 'a@example.org' }, { to: 'x', tags: [{}, {}] }, {}];`,

  'big.js': `
import Big from 'big.js';
Big.DP = 3;
Big.RM = Big.roundDown;
const f = (x) => new Big(x).div(3).toString();
const items = [1, 2];`,

  bson: `
import { ObjectId } from 'bson';
const since = new ObjectId('65a000000000000000000000');
const f = (hex) => new ObjectId(hex).getTimestamp() > since.getTimestamp();
const items = ['64a000000000000000000000', '66a000000000000000000000'];`,

  chalk: `
import { Chalk } from 'chalk';
const chalk = new Chalk({ level: 1 });
const warning = chalk.bold.red;
const f = (text) => warning(text) + chalk.underline.blue(text);
const items = ['a', 'b\\nc'];`,

  cheerio: `
import * as cheerio from 'cheerio';
const f = (html) => cheerio.load(html)('h2.title').text();
const items = ['<h2 class="title">Hello</h2>', '<p>none</p>'];`,

  'csv-parse': `
import { parse } from 'csv-parse/sync';
const options = { columns: true, skip_empty_lines: true };
const f = (text) => parse(text, options);
const items = ['a,b\\n1,2\\n\\n3,4'];`,

  'date-fns': `
import { format, setDefaultOptions } from 'date-fns';
import { de } from 'date-fns/locale/de';
setDefaultOptions({ locale: de });
const f = (month) => format(new Date(2024, month, 3), 'EEEE, d MMMM');
const items = [2, 9];`,

  dayjs: `
import dayjs from 'dayjs';
import utc from 'dayjs/plugin/utc.js';
import 'dayjs/locale/fr.js';
dayjs.extend(utc);
dayjs.locale('fr');
const f = (time) => dayjs.utc(time).add(1, 'month').format('dddd D MMMM');
const items = [0, 1e12];`,

  'decimal.js': `
import { Decimal } from 'decimal.js';
Decimal.set({ precision: 8, rounding: Decimal.ROUND_HALF_EVEN });
const rate = new Decimal('1.5');
const f = (price) => [new Decimal(price).toFixed(2), rate.div(price).sqrt().toString(), rate instanceof Decimal];
const items = ['0.105', '7'];`,

  ejs: `
import ejs from 'ejs';
const page = ejs.compile('<p><%= name %></p>');
const f = (name) => page({ name });
const items = ['a', '<b>'];`,

  '@faker-js/faker': `
import { faker } from '@faker-js/faker/locale/en';
const f = (seed) => {
  faker.seed(seed);
  return faker.person.fullName();
};
const items = [1, 2];`,

  'fast-xml-parser': `
import { XMLParser } from 'fast-xml-parser';
const parser = new XMLParser({ ignoreAttributes: false });
const f = (xml) => parser.parse(xml);
const items = ['<a id="1"><b>2</b><b>&amp;</b></a>'];`,

  'fuse.js': `
import Fuse from 'fuse.js';
const books = [{ title: 'Old Man and the Sea' }, { title: 'The Lock Artist' }];
const fuse = new Fuse(books, { keys: ['title'] });
const f = (query) => fuse.search(query).map(({ item }) => item.title);
const items = ['old mn', 'artst'];`,

  handlebars: `
import Handlebars from 'handlebars';
Handlebars.registerHelper('loud', (text) => text.toUpperCase());
const template = Handlebars.compile('{{#each names}}{{loud this}} {{/each}}');
const f = (names) => template({ names });
const items = [['a', '<b>'], []];`,

  'highlight.js': `
import hljs from 'highlight.js/lib/core';
import javascript from 'highlight.js/lib/languages/javascript';
hljs.registerLanguage('javascript', javascript);
hljs.configure({ classPrefix: 'code-' });
const f = (code) => hljs.highlight(code, { language: 'javascript' }).value;
const items = ['const a = "b"; // c'];`,

  i18next: `
import i18next from 'i18next';
await i18next.init({ lng: 'en', resources: { en: { translation: { cat_one: 'a cat', cat_other: '{{count}} cats' } } } });
const f = (count) => i18next.t('cat', { count });
const items = [1, 2];`,

  immer: `
import { enableMapSet, produce } from 'immer';
enableMapSet();
const base = { seen: new Set([0]) };
const f = (x) => [...produce(base, (draft) => void draft.seen.add(x)).seen];
const items = [1, 2];`,

  joi: `
import Joi from 'joi';
const schema = Joi.object({ name: Joi.string().alphanum().min(3).required(), year: Joi.number().integer() });
const f = (user) => schema.validate(user).error?.message ?? 'fine';
const items = [{ name: 'abc', year: 1994 }, { name: 'a' }];`,

  'js-yaml': `
import * as yaml from 'js-yaml';
const f = (text) => yaml.load(text);
const items = ['a: [1, 2]\\nb: c'];`,

  jsonata: `
import jsonata from 'jsonata';
const expression = jsonata('$sum(example.value)');
const f = (values) => expression.evaluate({ example: values.map((value) => ({ value })) });
const items = [[4, 7, 13], [1]];`,

  libsql: `
import Database from 'libsql';
const db = new Database(':memory:');
db.exec('create table users (id integer, name text)');
const insert = db.prepare('insert into users values (?, ?)');
for (const [id, name] of [[1, 'Ada'], [2, 'Grace']]) insert.run(id, name);
const select = db.prepare('select name from users where id = ?');
const f = (id) => select.get(id).name;
const items = [2, 1];`,

  liquidjs: `
import { Liquid } from 'liquidjs';
const engine = new Liquid();
engine.registerFilter('twice', (text) => text + text);
const template = engine.parse('{{ name | capitalize | twice }}');
const f = (name) => engine.render(template, { name });
const items = ['ada', 'grace'];`,

  lodash: `
import _ from 'lodash';
const settings = {};
_.set(settings, 'sizes.chunk', 2);
const square = _.memoize((x) => x * x);
const f = (list) => _.chunk(list.map(square), _.get(settings, 'sizes.chunk'));
const items = [[1, 2, 3], [3, 3]];`,

  'lru-cache': `
import { LRUCache } from 'lru-cache';
const cache = new LRUCache({ max: 2 });
const f = (x) => {
  if (!cache.has(x)) cache.set(x, x * x);
  return cache.get(x);
};
const items = [1, 2, 1, 3, 4];`,

  luxon: `
import { DateTime, Settings } from 'luxon';
Settings.defaultZone = 'Asia/Tokyo';
const f = (time) => DateTime.fromMillis(time).plus({ days: 1 }).toISO();
const items = [0, 1e12];`,

  'markdown-it': `
import MarkdownIt from 'markdown-it';
import anchor from 'markdown-it-anchor';
const md = new MarkdownIt({ linkify: true }).use(anchor);
const f = (text) => md.render(text);
const items = ['# A &amp; b', '*see* https://example.org'];`,

  marked: `
import { marked } from 'marked';
marked.use({ renderer: { html: () => '' } });
const f = (text) => marked.parse(text);
const items = ['a <b>raw</b>', '# h\\n\\n- x'];`,

  minisearch: `
import MiniSearch from 'minisearch';
const index = new MiniSearch({ fields: ['text'] });
index.addAll([{ id: 1, text: 'zen and motorcycles' }, { id: 2, text: 'zen and archery' }]);
const f = (query) => index.search(query, { fuzzy: 0.2 }).map(({ id }) => id);
const items = ['zen', 'archary'];`,

  moment: `
import moment from 'moment';
import 'moment/locale/de.js';
moment.locale('de');
const f = (time) => moment.utc(time).format('dddd, MMMM');
const items = [0, 1e12];`,

  mustache: `
import Mustache from 'mustache';
Mustache.escape = (text) => text;
const f = (name) => Mustache.render('Hello {{name}}', { name });
const items = ['<a>', 'b'];`,

  nanoid: `
import { customAlphabet } from 'nanoid';
const nanoid = customAlphabet('abc', 10);
const f = () => /^[abc]{10}$/.test(nanoid());
const items = [0, 1];`,

  papaparse: `
import Papa from 'papaparse';
const f = (text) => Papa.parse(text, { header: true, dynamicTyping: true }).data;
const items = ['a,b\\n1,x'];`,

  picomatch: `
import picomatch from 'picomatch';
const isMatch = picomatch('src/**/*.js');
const f = (path) => isMatch(path);
const items = ['src/a/b.js', 'a.md'];`,

  pino: `
import pino from 'pino';
const logger = pino({ base: null }, pino.destination('pino.log'));
const f = (x) => (logger.info({ x }), logger.level);
const items = [1, 2];`,

  postcss: `
import postcss from 'postcss';
const processor = postcss([{ postcssPlugin: 'upper', Declaration: (rule) => void (rule.value = rule.value.toUpperCase()) }]);
const f = async (css) => (await processor.process(css, { from: undefined })).css;
const items = ['a { color: red }'];`,

  prismjs: `
import Prism from 'prismjs';
import loadLanguages from 'prismjs/components/index.js';
loadLanguages(['python']);
const f = (code) => Prism.highlight(code, Prism.languages.python, 'python');
const items = ['def f(): return "a"'];`,

  ramda: `
import * as R from 'ramda';
const f = R.pipe(R.filter((x) => x % 2 === 1), R.map(R.multiply(3)), R.sum);
const items = [[1, 2, 3], []];`,

  'sanitize-html': `
import sanitizeHtml from 'sanitize-html';
sanitizeHtml.defaults.allowedTags.push('img');
const f = (html) => sanitizeHtml(html);
const items = ['<img src="a.png"><script>b</script>'];`,

  semver: `
import semver from 'semver';
const range = new semver.Range('^1.2.0 || >=3');
const f = (version) => [range.test(version), semver.satisfies(version, range)];
const items = ['1.3.0', '2.0.0'];`,

  slugify: `
import slugify from 'slugify';
slugify.extend({ '☢': 'radioactive' });
const f = (title) => slugify(title, { lower: true });
const items = ['Very ☢ Text'];`,

  terser: `
import { minify } from 'terser';
const options = { module: true, compress: { passes: 2 } };
const f = async (code) => (await minify(code, options)).code;
const items = ['export var a = 1 + 1'];`,

  turndown: `
import TurndownService from 'turndown';
const service = new TurndownService({ headingStyle: 'atx' });
const f = (html) => service.turndown(html);
const items = ['<h1>Hello</h1><p><em>a</em></p>'];`,

  typescript: `
import ts from 'typescript';
const f = (code) => ts.transpileModule(code, { compilerOptions: { target: ts.ScriptTarget.ES2020 } }).outputText;
const items = ['let a: number = 1'];`,

  valibot: `
import * as v from 'valibot';
const Login = v.object({ email: v.pipe(v.string(), v.email()) });
const f = (login) => v.safeParse(Login, login).issues?.[0].message ?? 'fine';
const items = [{ email: 'a@example.org' }, { email: 'a' }];`,

  'xxhash-wasm': `
import xxhash from 'xxhash-wasm';
const { h64ToString } = await xxhash();
const f = (text) => h64ToString(text);
const items = ['a', 'b'];`,

  yup: `
import { number, object, setLocale, string } from 'yup';
setLocale({ number: { min: 'too young' } });
const schema = object({ name: string().required(), age: number().min(18) });
const f = (user) => schema.validate(user).catch((error) => error.errors);
const items = [{ name: 'a', age: '20' }, { name: 'b', age: 3 }];`,

  zod: `
import { z } from 'zod';
const User = z.object({ id: z.number().int(), email: z.email(), role: z.enum(['a', 'b']).default('a') }).describe('a user');
const f = (user) => {
  try {
    return [User.parse(user), User.description];
  } catch (error) {
    return [error instanceof z.ZodError, error.issues.map(({ message }) => message)];
  }
};
const items = [{ id: 1, email: 'a@example.org' }, { id: 1.5 }];`,
};
