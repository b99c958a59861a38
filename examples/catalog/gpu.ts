export default {
  filters: 'filters a folder of images with a GPU Pipeline in a Pipe',
  hysteresis: 'segments a tomogram with while Loops in Streams',
  nbody: 'moves gravitating bodies with a counted Loop',
} satisfies Record<string, string>;
