#include "windedge_frame.h"

/* This fails to compile where a float cannot be read as an unsigned int of four bytes. */
typedef char windedge_needs_32_bits[sizeof(float) == 4 && sizeof(unsigned) == 4 ? 1 : -1];

static unsigned char *put(unsigned char *out, unsigned long number, int bytes, int byte_order)
{
    int i;
    for (i = 0; i < bytes; i++) {
        int place = byte_order == WINDEDGE_BIG_ENDIAN ? bytes - 1 - i : i;
        *out++ = (unsigned char)(number >> (8 * place) & 0xFFu);
    }
    return out;
}

/* CRC-16/CCITT-FALSE */
static unsigned crc16(const unsigned char *next, const unsigned char *end)
{
    unsigned crc = 0xFFFFu;
    int bit;
    while (next < end) {
        crc ^= (unsigned)*next++ << 8;
        for (bit = 0; bit < 8; bit++)
            crc = (crc & 0x8000u ? crc << 1 ^ 0x1021u : crc << 1) & 0xFFFFu;
    }
    return crc;
}

unsigned windedge_frame(unsigned char *frame, unsigned long counter, const float *values, unsigned count,
                        int byte_order)
{
    unsigned char *out = frame;
    unsigned i;
    if (count < 1 || count > 255)
        return 0;
    *out++ = 0xA5;
    *out++ = 0x5A;
    *out++ = 1; /* the version */
    *out++ = (unsigned char)count;
    out = put(out, counter, 4, byte_order);
    for (i = 0; i < count; i++) {
        union {
            float value;
            unsigned bits;
        } number;
        number.value = values[i];
        out = put(out, number.bits, 4, byte_order);
    }
    put(out, crc16(frame + 2, out), 2, byte_order);
    return WINDEDGE_FRAME_BYTES(count);
}
