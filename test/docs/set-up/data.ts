import { DistributedMatrix } from 'ossature';

export const heat = DistributedMatrix.create(8, 8, (i, j) => i + j);
