/* Arm's MPS2 AN385: start-up, clock and UART 0. */
#include <string.h>

#include "board.h"

enum { CLOCK_HZ = 25000000, CYCLES_PER_MS = CLOCK_HZ / 1000, BAUD = 115200 };
enum { TX_FULL = 1, RX_FULL = 2, TX_ON = 1, RX_ON = 2, RX_INTERRUPT_ON = 8, RX_INTERRUPT = 2 };
enum { COUNT = 1, SYSTICK_INTERRUPT_ON = 2, SYSTICK_CORE_CLOCK = 4 };

static volatile struct {
    uint32_t data, state, control, interrupts, divider;
} *const UART = (void *)0x40004000;
static volatile struct {
    uint32_t control, value, reload;
} *const TIMER = (void *)0x40000000;
static volatile struct {
    uint32_t control, reload;
} *const SYSTICK = (void *)0xE000E010;
static volatile uint32_t *const INTERRUPT_ENABLE = (void *)0xE000E100;

/* The UART holds one byte, so an interrupt moves each to this ring. */
static volatile uint8_t ring[2048];
static volatile unsigned head, tail;

static void on_byte(void)
{
    UART->interrupts = RX_INTERRUPT;
    while (UART->state & RX_FULL) {
        uint8_t byte = UART->data;
        if (head - tail < sizeof ring)
            ring[head++ % sizeof ring] = byte;
    }
}

void board_start(void)
{
    UART->divider = CLOCK_HZ / BAUD;
    UART->control = TX_ON | RX_ON | RX_INTERRUPT_ON;
    *INTERRUPT_ENABLE = 1; /* interrupt 0 is the UART's receiver */
    TIMER->value = TIMER->reload = UINT32_MAX;
    TIMER->control = COUNT;
    SYSTICK->reload = CYCLES_PER_MS - 1;
    SYSTICK->control = COUNT | SYSTICK_INTERRUPT_ON | SYSTICK_CORE_CLOCK;
}

/* From a free-running timer: counting interrupts would lose time whenever an emulator is late. */
uint32_t board_milliseconds(void)
{
    static uint32_t counted = UINT32_MAX, milliseconds;
    uint32_t passed = (counted - TIMER->value) / CYCLES_PER_MS;
    counted -= passed * CYCLES_PER_MS;
    return milliseconds += passed;
}

int board_read(void)
{
    if (head == tail)
        return -1;
    int byte = ring[tail % sizeof ring];
    tail++;
    return byte;
}

void board_write(char byte)
{
    while (UART->state & TX_FULL)
        ;
    UART->data = byte;
}

void board_sleep(void)
{
    __asm__ volatile("wfi");
}

/* From mps2.ld. */
extern char stack_top[], data_image[], data_start[], data_end[], bss_start[], bss_end[];
int main(void);

void on_reset(void)
{
    memcpy(data_start, data_image, data_end - data_start);
    memset(bss_start, 0, bss_end - bss_start);
    main();
}

/* Commands cease, and the car's watchdog takes over. */
static void on_fault(void)
{
    for (;;)
        board_sleep();
}

static void on_systick(void)
{
    /* It serves only to end `board_sleep`. */
}

__attribute__((section(".vectors"), used)) static const struct {
    void *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void), (*unused[11])(void);
    void (*systick)(void), (*uart_receive)(void);
} VECTORS = {stack_top, on_reset, on_fault, on_fault, {0}, on_systick, on_byte};
