/* The rest of the runtime for a component that is loaded into MOTION. `module.rs` is its other side. */
#include "common.c"

struct function {
    char name[HAL_NAME_LEN + 1];
    void (*run)(void *, long);
    void *argument;
    int instance;
};

static struct function *functions;
static int function_count;

/* Any thread may put a message, and none waits: while all places are taken, messages are lost. */
#define PLACES 32
enum { FREE, WRITING, FULL };
static struct {
    int state, level;
    char text[256];
} messages[PLACES];
static unsigned put_count, take_count;

static void put_message(int level, const char *format, va_list values)
{
    int index = __atomic_fetch_add(&put_count, 1, __ATOMIC_RELAXED) % PLACES, expected = FREE;
    if (!__atomic_compare_exchange_n(&messages[index].state, &expected, WRITING, false,
                                     __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
        return;
    messages[index].level = level;
    vsnprintf(messages[index].text, sizeof messages[index].text, format, values);
    __atomic_store_n(&messages[index].state, FULL, __ATOMIC_RELEASE);
}

/* Copies a message into 256 bytes and returns its level, or returns -1. */
EXPORTED int kerf_take_message(char *text)
{
    for (int tries = 0; tries < PLACES; tries++) {
        int index = take_count++ % PLACES;
        if (__atomic_load_n(&messages[index].state, __ATOMIC_ACQUIRE) != FULL)
            continue;
        int level = messages[index].level;
        strcpy(text, messages[index].text);
        __atomic_store_n(&messages[index].state, FREE, __ATOMIC_RELEASE);
        return level;
    }
    return -1;
}

int hal_init(const char *name)
{
    return 1;
}

int hal_ready(int id)
{
    return 0;
}

int hal_exit(int id)
{
    return 0;
}

#ifdef KERF_WAITS
#include <ucontext.h>

/* A function that calls rtapi_wait() may never return. It runs on a stack of its own, so that the
   rest of its thread goes on meanwhile. */
struct coroutine {
    void (*run)(void *, long);
    void *argument;
    long period;
    ucontext_t own, caller;
    char stack[256 << 10];
};

static __thread struct coroutine *running __attribute__((tls_model("initial-exec")));

void rtapi_wait(void)
{
    if (running)
        swapcontext(&running->own, &running->caller);
}

static void run_for_ever(void)
{
    for (struct coroutine *self = running;; rtapi_wait())
        self->run(self->argument, self->period);
}

static void resume(void *coroutine, long period)
{
    running = coroutine;
    running->period = period;
    swapcontext(&running->caller, &running->own);
    running = NULL;
}

static struct coroutine *new_coroutine(void (*run)(void *, long), void *argument)
{
    struct coroutine *self = calloc(1, sizeof *self);
    if (!self || getcontext(&self->own))
        return NULL;
    self->run = run;
    self->argument = argument;
    self->own.uc_stack = (stack_t){.ss_sp = self->stack, .ss_size = sizeof self->stack};
    makecontext(&self->own, run_for_ever, 0);
    return self;
}
#endif

int hal_export_funct(const char *name, void (*run)(void *, long), void *argument, int uses_floats,
                     int reentrant, int id)
{
    if (!run || strlen(name) > HAL_NAME_LEN)
        return -EINVAL;
#ifdef KERF_WAITS
    if (!(argument = new_coroutine(run, argument)))
        return -ENOMEM;
    run = resume;
#endif
    struct function *more = realloc(functions, (function_count + 1) * sizeof *functions);
    if (!more)
        return -ENOMEM;
    functions = more;
    functions[function_count] = (struct function){"", run, argument, kerf_instance};
    strcpy(functions[function_count++].name, name);
    return 0;
}

int hal_export_functf(void (*run)(void *, long), void *argument, int uses_floats, int reentrant,
                      int id, const char *format, ...)
{
    FORMAT_NAME;
    return hal_export_funct(name, run, argument, uses_floats, reentrant, id);
}

EXPORTED int kerf_start(void)
{
    return rtapi_app_main();
}

EXPORTED void kerf_stop(void)
{
    rtapi_app_exit();
}

/* Both return null past the last. */
EXPORTED const struct item *kerf_item(int index)
{
    return index < item_count ? &items[index] : NULL;
}

EXPORTED const struct function *kerf_function(int index)
{
    return index < function_count ? &functions[index] : NULL;
}
