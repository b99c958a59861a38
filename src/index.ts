export { OssatureError, StageError, type ErrorCode } from './serialize/errors.js';
