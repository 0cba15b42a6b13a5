/* What a real-time component and a user component both link with. It only keeps lists: Kerf makes
   the pins from them, and copies values between the pins and the component's own cells. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "hal.h"

#define EXPORTED __attribute__((visibility("default")))

struct item {
    char name[HAL_NAME_LEN + 1];
    void *cell;
    int type, way, instance;
};

static struct item *items;
static int item_count, message_level = RTAPI_MSG_ERR;
int kerf_instance;

static void put_message(int level, const char *format, va_list values);

static struct argument {
    const char *name;
    char type;
    void *values;
    int most;
} arguments[64];
static int argument_count;

void kerf_add_argument(const char *name, char type, void *values, int most)
{
    if (argument_count < 64)
        arguments[argument_count++] = (struct argument){name, type, values, most};
}

static int set_value(const struct argument *own, int index, char *text)
{
    char *end;
    long number = strtol(text, &end, 0);
    if (index >= own->most || (own->type != 's' && (*end || end == text)))
        return -EINVAL;
    if (own->type == 's')
        ((char **)own->values)[index] = text;
    else if (own->type == 'l')
        ((long *)own->values)[index] = number;
    else
        ((int *)own->values)[index] = (int)number;
    return 0;
}

EXPORTED int kerf_set_argument(const char *name, const char *value)
{
    for (const struct argument *own = arguments; own < arguments + argument_count; own++) {
        if (strcmp(own->name, name))
            continue;
        /* The component keeps the texts. */
        char *rest = strdup(value);
        for (int index = 0; rest && *rest; index++)
            if (set_value(own, index, strsep(&rest, own->most > 1 ? "," : "")))
                return -EINVAL;
        return 0;
    }
    return -ENOENT;
}

void *hal_malloc(long size)
{
    return size > 0 ? calloc(1, size) : NULL;
}

int hal_param_new(const char *name, hal_type_t type, hal_param_dir_t way, void *cell, int id)
{
    if (!cell || strlen(name) > HAL_NAME_LEN)
        return -EINVAL;
    struct item *more = realloc(items, (item_count + 1) * sizeof *items);
    if (!more)
        return -ENOMEM;
    items = more;
    items[item_count] = (struct item){"", cell, type, way, kerf_instance};
    strcpy(items[item_count++].name, name);
    return 0;
}

int hal_pin_new(const char *name, hal_type_t type, hal_pin_dir_t way, void **cell, int id)
{
    return hal_param_new(name, type, (hal_param_dir_t)way, *cell = hal_malloc(8), id);
}

#define FORMAT_NAME                                \
    char name[HAL_NAME_LEN + 2];                   \
    va_list values;                                \
    va_start(values, format);                      \
    vsnprintf(name, sizeof name, format, values);  \
    va_end(values)

#define DEFINE(T, TYPE)                                                                               \
    int hal_pin_##T##_new(const char *name, hal_pin_dir_t way, hal_##T##_t **cell, int id)            \
    {                                                                                                 \
        return hal_pin_new(name, TYPE, way, (void **)cell, id);                                       \
    }                                                                                                 \
    int hal_pin_##T##_newf(hal_pin_dir_t way, hal_##T##_t **cell, int id, const char *format, ...)    \
    {                                                                                                 \
        FORMAT_NAME;                                                                                  \
        return hal_pin_new(name, TYPE, way, (void **)cell, id);                                       \
    }                                                                                                 \
    int hal_param_##T##_new(const char *name, hal_param_dir_t way, hal_##T##_t *cell, int id)         \
    {                                                                                                 \
        return hal_param_new(name, TYPE, way, (void *)cell, id);                                      \
    }                                                                                                 \
    int hal_param_##T##_newf(hal_param_dir_t way, hal_##T##_t *cell, int id, const char *format, ...) \
    {                                                                                                 \
        FORMAT_NAME;                                                                                  \
        return hal_param_new(name, TYPE, way, (void *)cell, id);                                      \
    }
KERF_FOR_EACH_TYPE(DEFINE)

int hal_set_unready(int id)
{
    return 0;
}

/* Level 0 is for the log alone. */
void rtapi_print(const char *format, ...)
{
    va_list values;
    va_start(values, format);
    put_message(0, format, values);
    va_end(values);
}

void rtapi_print_msg(msg_level_t level, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    if (message_level != RTAPI_MSG_NONE && (int)level <= message_level)
        put_message(level, format, values);
    va_end(values);
}

int rtapi_vsnprintf(char *text, unsigned long size, const char *format, va_list values)
{
    return vsnprintf(text, size, format, values);
}

int rtapi_snprintf(char *text, unsigned long size, const char *format, ...)
{
    va_list values;
    va_start(values, format);
    int length = vsnprintf(text, size, format, values);
    va_end(values);
    return length;
}

int rtapi_set_msg_level(int level)
{
    message_level = level;
    return 0;
}

int rtapi_get_msg_level(void)
{
    return message_level;
}

long long rtapi_get_time(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

long long rtapi_get_clocks(void)
{
    return rtapi_get_time();
}

long rtapi_delay_max(void)
{
    return 10000;
}

void rtapi_delay(long time)
{
    long long end = rtapi_get_time() + (time < rtapi_delay_max() ? time : rtapi_delay_max());
    while (rtapi_get_time() < end) {
    }
}
