/* All that the ECU needs of its hardware. To port it, write these for another board. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

void board_start(void);
uint32_t board_milliseconds(void);

/* The next byte from the UART, or −1 if none waits. */
int board_read(void);
void board_write(char byte);

/* Until a byte comes, or for a millisecond at most. */
void board_sleep(void);

#endif
