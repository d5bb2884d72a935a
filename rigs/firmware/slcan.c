#include "slcan.h"

#include "board.h"

enum { ID_AT = 1, LENGTH_AT = 4, DATA_AT = 5, LINE_LENGTH = 21 };

/* −1 if one of them is no hexadecimal digit. */
static int read_hex(const char *text, int digits)
{
    int value = 0;
    for (; digits; digits--, text++) {
        char letter = *text | 0x20;
        if (*text >= '0' && *text <= '9')
            value = value * 16 + *text - '0';
        else if (letter >= 'a' && letter <= 'f')
            value = value * 16 + letter - 'a' + 10;
        else
            return -1;
    }
    return value;
}

static void write_hex(unsigned value, int digits)
{
    while (digits--)
        board_write("0123456789ABCDEF"[(value >> 4 * digits) & 15]);
}

static bool parse(const char *line, struct frame *frame)
{
    int id = read_hex(line + ID_AT, 3);
    if (line[0] != 't' || id < 0 || line[LENGTH_AT] != '8')
        return false;
    frame->id = id;
    for (int i = 0; i < 8; i++) {
        int byte = read_hex(line + DATA_AT + 2 * i, 2);
        if (byte < 0)
            return false;
        frame->data[i] = byte;
    }
    return true;
}

bool slcan_receive(struct frame *frame)
{
    static char line[LINE_LENGTH + 1]; /* one more, to tell a line that is too long */
    static unsigned length;
    for (int byte; (byte = board_read()) >= 0;) {
        if (byte == '\r') {
            bool whole = length == LINE_LENGTH;
            length = 0;
            if (whole && parse(line, frame))
                return true;
        } else if (length < sizeof line) {
            line[length++] = byte;
        }
    }
    return false;
}

void slcan_send(const struct frame *frame)
{
    board_write('t');
    write_hex(frame->id, 3);
    board_write('8');
    for (int i = 0; i < 8; i++)
        write_hex(frame->data[i], 2);
    board_write('\r');
}
