/* Encodes one frame for windedge's `dspace` driver. C89, with no library calls and no state. */
#ifndef WINDEDGE_FRAME_H
#define WINDEDGE_FRAME_H

#ifdef __cplusplus
extern "C" {
#endif

#define WINDEDGE_LITTLE_ENDIAN 0
#define WINDEDGE_BIG_ENDIAN 1
#define WINDEDGE_FRAME_BYTES(count) (10u + 4u * (count))

/* Writes WINDEDGE_FRAME_BYTES(count) bytes to `frame` and returns that size, or 0 if count is not 1 to 255.
 *
 * Add 1 to `counter` for every sample, also for one that could not be sent: that is how the loss is seen.
 * `byte_order` is that of the frame, as in the TOML file. The processor's own order does not matter.
 */
unsigned windedge_frame(unsigned char *frame, unsigned long counter, const float *values, unsigned count,
                        int byte_order);

#ifdef __cplusplus
}
#endif

#endif
