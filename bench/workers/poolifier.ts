import { ThreadWorker } from 'poolifier';
import work from './task.js';

export default new ThreadWorker(work);
