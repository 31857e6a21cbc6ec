/* The STM32F405 as a bs_board, with the detector on it. Pin 16 * port + n is PAn or PBn. */
#include "../../standalone/bs_standalone.h"
#include "arena.h"
#include "registers.h"
#include "startup.h"

#define BAUD 115200
#define SENSE_HZ 10000
#define RING_BYTES 2048 /* a power of two; holds the longest command, with heartbeats around it */
#define BELOW_USART 0x80 /* a priority: the USART holds only one byte, so it goes first */

#define PA(n) BIT(n)
#define PB(n) BIT(16 + (n))
#define TX_PIN 9
#define RX_PIN 10
#define USART1_FUNCTION 7u
#define TAKEN_PINS (PA(TX_PIN) | PA(RX_PIN) | PA(11) | PA(12) | PA(13) | PA(14) | PB(2)) /* USB, SWD, BOOT1 */
#define JTAG_PINS (PA(15) | PB(3) | PB(4)) /* they do not float in reset, so they must drive nothing */

static bs_rig rig;
static bs_standalone standalone;
static bs_ledger ledger __attribute__((section(".noinit")));
static int32_t arena[BS_ARENA_WORDS];

static volatile uint8_t ring[RING_BYTES];
static volatile uint32_t ring_in, ring_out; /* bytes so far; they wrap */

static volatile struct {
    bool running, level;
    uint8_t pin;
    uint32_t began_us, width_us;
} pulse;

static gpio *port_of(uint8_t pin) { return pin < 16 ? GPIOA : GPIOB; }
static void drive(uint8_t pin, bool level) { port_of(pin)->BSRR = BIT(pin % 16 + (level ? 0 : 16)); }

static void set_field(volatile uint32_t *reg, uint8_t pin, uint32_t two_bits)
{
    const int shift = pin % 16 * 2;
    *reg = (*reg & ~(UINT32_C(3) << shift)) | two_bits << shift;
}

static uint32_t now_us(void *context)
{
    (void)context;
    return TIM2_CNT;
}

static void read_pins(void *context, uint8_t *levels)
{
    (void)context;
    bs_put16(levels, (uint16_t)GPIOA->IDR);
    bs_put16(levels + 2, (uint16_t)GPIOB->IDR);
}

static void drive_pin(void *context, uint8_t pin, bool level)
{
    (void)context;
    drive(pin, level);
}

static void set_alarm(void *context, uint32_t at_us)
{
    (void)context;
    TIM2_CCR2 = at_us;
    if ((int32_t)(at_us - TIM2_CNT) <= 0) TIM2_EGR = TIM_CC2G; /* the counter is past it, so raise the match by hand */
}

static void hold_interrupts(void *context, bool held)
{
    (void)context;
    if (held)
        __asm__ volatile("cpsid i" ::: "memory");
    else
        __asm__ volatile("cpsie i" ::: "memory");
}

static void set_pin(void *context, uint8_t pin, bs_pin_mode mode)
{
    (void)context;
    const bool output = mode == BS_PIN_LOW || mode == BS_PIN_HIGH;
    if (pulse.pin == pin) pulse.running = false;
    if (output) drive(pin, mode == BS_PIN_HIGH);
    set_field(&port_of(pin)->PUPDR, pin, mode == BS_PIN_PULLED_UP ? GPIO_PULL_UP : GPIO_NO_PULL);
    set_field(&port_of(pin)->MODER, pin, output ? GPIO_OUTPUT : GPIO_INPUT);
}

static void end_pulse(void)
{
    drive(pulse.pin, !pulse.level);
    pulse.running = false;
}

static void start_pulse(void *context, uint8_t pin, bool level, uint32_t width_us)
{
    hold_interrupts(context, true);
    if (pulse.running) end_pulse();
    pulse.pin = pin;
    pulse.level = level;
    pulse.width_us = width_us;
    pulse.began_us = TIM2_CNT;
    drive(pin, level);
    pulse.running = true;
    TIM2_CCR1 = pulse.began_us + width_us;
    hold_interrupts(context, false);
}

static void end_pulse_if_due(void)
{
    if (pulse.running && TIM2_CNT - pulse.began_us >= pulse.width_us) end_pulse();
}

void on_tim2(void)
{
    TIM2_SR = 0;
    end_pulse_if_due();
    bs_rig_alarm(&rig);
}

void on_systick(void)
{
    end_pulse_if_due(); /* a second way for a pulse to end */
    bs_rig_alarm(&rig); /* and for a named output's edge to come. TIM2 has the same priority, so they never nest. */
    bs_rig_sense(&rig);
}

/* Reading SR and then DR also clears an overrun. A dropped byte fails its frame's CRC. */
void on_usart1(void)
{
    if (!(USART1_SR & (USART_RXNE | USART_ORE))) return;
    const uint8_t byte = (uint8_t)USART1_DR;
    if (ring_in - ring_out < RING_BYTES) ring[ring_in++ % RING_BYTES] = byte;
}

static void send(void *context, uint8_t byte)
{
    (void)context;
    while (!(USART1_SR & USART_TXE)) {
    }
    USART1_DR = byte;
}

static void start_timers(clocks clock)
{
    TIM2_PSC = clock.peripheral_hz / 1000000 - 1;
    TIM2_ARR = UINT32_MAX;
    TIM2_EGR = TIM_UG; /* loads the prescaler */
    TIM2_DIER = TIM_CC1IE | TIM_CC2IE;
    TIM2_CR1 = TIM_CEN;
    NVIC_IPR(TIM2_IRQ) = SCB_SYSTICK_PRIORITY = BELOW_USART;
    NVIC_ISER(TIM2_IRQ) = BIT(TIM2_IRQ % 32);

    SYST_RVR = clock.core_hz / SENSE_HZ - 1;
    SYST_CVR = 0;
    SYST_CSR = SYST_ENABLE | SYST_TICKINT | SYST_CORE_CLOCK;
}

static void start_usart(clocks clock)
{
    GPIOA->AFRH |= USART1_FUNCTION << 4 * (TX_PIN - 8) | USART1_FUNCTION << 4 * (RX_PIN - 8);
    set_field(&GPIOA->PUPDR, RX_PIN, GPIO_PULL_UP); /* an unplugged line stays idle */
    set_field(&GPIOA->MODER, RX_PIN, GPIO_ALTERNATE);
    set_field(&GPIOA->MODER, TX_PIN, GPIO_ALTERNATE);
    USART1_BRR = (clock.peripheral_hz + BAUD / 2) / BAUD;
    USART1_CR1 = USART_UE | USART_TE | USART_RE | USART_RXNEIE;
    NVIC_ISER(USART1_IRQ) = BIT(USART1_IRQ % 32);
}

void run_board(clocks clock)
{
    static const bs_board board = {
        .name = "stm32f405",
        .input_pins = BS_PINS_OF(~TAKEN_PINS),
        .output_pins = BS_PINS_OF(~(TAKEN_PINS | JTAG_PINS)),
        .now_us = now_us,
        .read_pins = read_pins,
        .set_pin = set_pin,
        .pulse = start_pulse,
        .drive = drive_pin,
        .set_alarm = set_alarm,
        .hold_interrupts = hold_interrupts,
        .send = send,
    };
    RCC_AHB1ENR |= RCC_GPIOAEN | RCC_GPIOBEN;
    RCC_APB1ENR |= RCC_TIM2EN;
    RCC_APB2ENR |= RCC_USART1EN;
    bs_rig_init(&rig, &board, &ledger); /* long enough for those clocks to arrive */
    bs_standalone_init(&standalone, &rig, &board, arena, BS_ARENA_WORDS);
    start_timers(clock);
    start_usart(clock);

    /* One byte a turn, so that a flood cannot starve the rest. */
    for (;;) {
        if (ring_out != ring_in) {
            const uint8_t byte = ring[ring_out % RING_BYTES];
            ring_out++;
            bs_rig_receive(&rig, byte);
        } else {
            __asm__ volatile("wfi");
        }
        bs_rig_poll(&rig);
        IWDG_KR = IWDG_FEED;
    }
}
