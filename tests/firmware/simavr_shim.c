/* An ATmega328P under libsimavr, with a serial line and pins as the Uno numbers them. */
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_elf.h>
#include <stdlib.h>

#define CYCLES_PER_BYTE 1500 /* simavr's UART takes this long, and drops what comes faster */
#define SPIN_ADDRESS 0x7000  /* flash that the image leaves free */

static const struct {
    char name;
    int first_pin, pins, address; /* of PINx, which DDRx and PORTx follow */
} ports[] = {{'D', 0, 8, 0x29}, {'B', 8, 6, 0x23}, {'C', 14, 6, 0x26}};

typedef struct {
    avr_t *avr;
    void (*on_byte)(uint8_t);
    void (*on_outputs)(uint64_t cycle, uint32_t driven, uint32_t levels);
    uint32_t inputs, driven, levels;
    uint64_t line_free_cycle;
    int boots, lowest_stack;
} uno;

static void stay_awake(avr_t *avr, avr_cycle_count_t cycles) {}
static void stay_quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}
static void take_byte(avr_irq_t *irq, uint32_t byte, void *u) { ((uno *)u)->on_byte(byte); }
static avr_irq_t *uart(uno *u, int irq) { return avr_io_getirq(u->avr, AVR_IOCTL_UART_GETIRQ('0'), irq); }

static void scramble_ram(uno *u)
{
    for (int address = 0x100; address <= u->avr->ramend; address++) u->avr->data[address] = address * 37;
}

uno *uno_open(const char *elf, void (*on_byte)(uint8_t), void (*on_outputs)(uint64_t, uint32_t, uint32_t))
{
    elf_firmware_t firmware = {0};
    avr_global_logger_set(stay_quiet);
    if (elf_read_firmware(elf, &firmware)) return NULL;
    firmware.frequency = 16000000;
    uno *u = malloc(sizeof *u);
    *u = (uno){avr_make_mcu_by_name("atmega328p"), on_byte, on_outputs, .inputs = ~0u, .lowest_stack = 0xFFFF};
    avr_init(u->avr);
    avr_load_firmware(u->avr, &firmware);
    u->avr->sleep = stay_awake;
    scramble_ram(u);
    avr_irq_register_notify(uart(u, UART_IRQ_OUTPUT), take_byte, u);
    return u;
}

/* Without the external level, a pull-up would lift a held pedal at the port's next write. */
void uno_set_inputs(uno *u, uint32_t levels)
{
    const uint32_t changed = levels ^ u->inputs;
    u->inputs = levels;
    for (int p = 0; p < 3; p++) {
        const char name = ports[p].name;
        avr_ioport_external_t external = {.name = name, .mask = 0xFF, .value = levels >> ports[p].first_pin & 0xFF};
        avr_ioctl(u->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(name), &external);
        for (int bit = 0; bit < ports[p].pins; bit++)
            if (changed >> (ports[p].first_pin + bit) & 1)
                avr_raise_irq(avr_io_getirq(u->avr, AVR_IOCTL_IOPORT_GETIRQ(name), bit), external.value >> bit & 1);
    }
}

/* A reset brings back simavr's habit of sleeping on the host, and clears the PINx registers. */
static void boot(uno *u)
{
    uint32_t flags = 0;
    avr_ioctl(u->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    uno_set_inputs(u, u->inputs);
    for (int p = 0; p < 3; p++) u->avr->data[ports[p].address] = u->inputs >> ports[p].first_pin;
    u->boots++;
}

static void watch(uno *u)
{
    const uint8_t *data = u->avr->data;
    const uint32_t driven = data[0x2A] | data[0x24] << 8 | data[0x27] << 14;
    const uint32_t levels = (data[0x2B] | data[0x25] << 8 | data[0x28] << 14) & driven;
    if (driven != u->driven || levels != u->levels)
        u->on_outputs(u->avr->cycle, u->driven = driven, u->levels = levels);

    const int stack = data[R_SPL] | data[R_SPH] << 8;
    if (u->avr->sreg[S_I] && stack < u->lowest_stack) u->lowest_stack = stack; /* else it may be half written */
}

/* Returns how many of the bytes the line carried, or -1 if the chip crashed. */
int uno_run(uno *u, uint64_t cycles, const uint8_t *bytes, int length)
{
    avr_t *avr = u->avr;
    int sent = 0;
    for (const uint64_t end = avr->cycle + cycles; avr->cycle < end;) {
        if (avr->pc == 0) boot(u);
        if (sent < length && avr->cycle >= u->line_free_cycle) {
            avr_raise_irq(uart(u, UART_IRQ_INPUT), bytes[sent++]);
            u->line_free_cycle = avr->cycle + CYCLES_PER_BYTE;
        }
        if (avr_run(avr) > cpu_Sleeping) return -1;
        watch(u);
    }
    return sent;
}

/* Sends the main loop into a jump to itself. */
void uno_hang(uno *u, int interrupts_on)
{
    while (!u->avr->sreg[S_I] || u->avr->interrupts.running_ptr) uno_run(u, 1, NULL, 0);
    u->avr->flash[SPIN_ADDRESS] = 0xFF;
    u->avr->flash[SPIN_ADDRESS + 1] = 0xCF;
    u->avr->pc = SPIN_ADDRESS;
    u->avr->sreg[S_I] = interrupts_on;
}

void uno_reset(uno *u, int power_cut)
{
    avr_reset(u->avr);
    if (power_cut) scramble_ram(u);
}

uint64_t uno_cycle(uno *u) { return u->avr->cycle; }
int uno_boots(uno *u) { return u->boots; }
int uno_stack_bytes(uno *u) { return u->avr->ramend - u->lowest_stack; }

void uno_close(uno *u)
{
    avr_terminate(u->avr);
    free(u);
}
