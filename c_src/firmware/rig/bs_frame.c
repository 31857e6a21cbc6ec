#include "bs_frame.h"

#include "bs_protocol.h"

#define HEAD_BYTES 4
#define LONGEST_RUN 0xFF /* a COBS code that is not followed by a zero */

/* So that bs_frame_send never meets a run of the longest kind. */
typedef char bs_sent_frames_are_short[BS_MAX_SENT_BODY + BS_FRAME_OVERHEAD < LONGEST_RUN - 1 ? 1 : -1];

uint32_t bs_crc32(uint32_t crc, const uint8_t *bytes, uint16_t length)
{
    crc = ~crc;
    while (length--) {
        crc ^= *bytes++;
        for (uint8_t bit = 0; bit < 8; bit++) crc = crc & 1 ? (crc >> 1) ^ UINT32_C(0xEDB88320) : crc >> 1;
    }
    return ~crc;
}

static void keep(bs_frame_parser *p, uint8_t byte)
{
    if (p->length < sizeof p->bytes)
        p->bytes[p->length++] = byte;
    else
        p->overflowed = true;
}

static bool end_frame(bs_frame_parser *p, bs_message *message)
{
    const uint16_t length = p->length;
    const bool whole = length >= BS_FRAME_OVERHEAD && p->left_in_run == 0 && !p->overflowed;
    p->length = p->left_in_run = 0;
    p->zero_owed = p->overflowed = false;

    if (!whole || bs_crc32(0, p->bytes, (uint16_t)(length - 4)) != bs_get32(p->bytes + length - 4)) {
        if (length > 0) p->damaged++;
        return false;
    }
    *message = (bs_message){p->bytes[0], p->bytes[1], bs_get16(p->bytes + 2), p->bytes + HEAD_BYTES,
                            (uint16_t)(length - BS_FRAME_OVERHEAD)};
    return true;
}

bool bs_frame_parse(bs_frame_parser *p, uint8_t byte, bs_message *message)
{
    if (byte == 0) return end_frame(p, message);
    if (p->left_in_run > 0) {
        p->left_in_run--;
        keep(p, byte);
    } else {
        if (p->zero_owed) keep(p, 0);
        p->zero_owed = byte != LONGEST_RUN;
        p->left_in_run = (uint8_t)(byte - 1);
    }
    return false;
}

void bs_frame_send(const bs_board *board, uint8_t type, uint16_t number, const uint8_t *body, uint8_t length)
{
    uint8_t frame[BS_MAX_SENT_BODY + BS_FRAME_OVERHEAD];
    const uint8_t checked = (uint8_t)(HEAD_BYTES + length), size = (uint8_t)(checked + 4);
    frame[0] = BS_PROTOCOL_VERSION;
    frame[1] = type;
    bs_put16(frame + 2, number);
    for (uint8_t i = 0; i < length; i++) frame[HEAD_BYTES + i] = body[i];
    bs_put32(frame + checked, bs_crc32(0, frame, checked));

    board->send(board->context, 0);
    for (uint8_t start = 0, end; start <= size; start = (uint8_t)(end + 1)) {
        for (end = start; end < size && frame[end] != 0;) end++;
        board->send(board->context, (uint8_t)(end - start + 1));
        while (start < end) board->send(board->context, frame[start++]);
    }
    board->send(board->context, 0);
}
