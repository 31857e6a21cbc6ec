/* What the start-up code and the board ask of each other. */
#ifndef BS_STARTUP_H
#define BS_STARTUP_H

#include <stdint.h>

typedef struct {
    uint32_t core_hz;
    uint32_t peripheral_hz; /* of both TIM2 and USART1 */
} clocks;

/* Never returns. The watchdog is running already. */
void run_board(clocks);

void on_reset(void);
void on_systick(void);
void on_tim2(void);
void on_usart1(void);

#endif
