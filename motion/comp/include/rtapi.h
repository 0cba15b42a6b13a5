/* The part of LinuxCNC's RTAPI that components use. */
#ifndef KERF_RTAPI_H
#define KERF_RTAPI_H

#include <errno.h>
#include <limits.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

typedef int8_t rtapi_s8;
typedef int16_t rtapi_s16;
typedef int32_t rtapi_s32;
typedef int64_t rtapi_s64;
typedef uint8_t rtapi_u8;
typedef uint16_t rtapi_u16;
typedef uint32_t rtapi_u32;
typedef uint64_t rtapi_u64;
typedef intptr_t rtapi_intptr_t;
typedef uintptr_t rtapi_uintptr_t;

#define RTAPI_INT32_MIN INT32_MIN
#define RTAPI_INT32_MAX INT32_MAX
#define RTAPI_UINT32_MAX UINT32_MAX
#define RTAPI_INT64_MIN INT64_MIN
#define RTAPI_INT64_MAX INT64_MAX
#define RTAPI_UINT64_MAX UINT64_MAX
#define RTAPI_NAME_LEN 31

typedef enum {
    RTAPI_MSG_NONE, RTAPI_MSG_ERR, RTAPI_MSG_WARN, RTAPI_MSG_INFO, RTAPI_MSG_DBG, RTAPI_MSG_ALL
} msg_level_t;

void rtapi_print(const char *format, ...);
void rtapi_print_msg(msg_level_t level, const char *format, ...);
int rtapi_snprintf(char *text, unsigned long size, const char *format, ...);
int rtapi_vsnprintf(char *text, unsigned long size, const char *format, va_list values);
int rtapi_set_msg_level(int level);
int rtapi_get_msg_level(void);

/* All in nanoseconds. */
long long rtapi_get_time(void);
long long rtapi_get_clocks(void);
void rtapi_delay(long time);
long rtapi_delay_max(void);

/* Goes on in the next period. Only a real-time function may call it. */
void rtapi_wait(void);

#define rtapi_div_u64(a, b) ((rtapi_u64)(a) / (rtapi_u32)(b))
#define rtapi_div_s64(a, b) ((rtapi_s64)(a) / (rtapi_s32)(b))
#define rtapi_strxcpy(to, from) rtapi_snprintf(to, sizeof(to), "%s", from)
#define rtapi_strlcpy(to, from, size) rtapi_snprintf(to, size, "%s", from)
#define simple_strtol strtol
long strtol(const char *text, char **end, int base);

/* The arguments of `loadrt`. The type is 'i', 'l' or 's'. */
void kerf_add_argument(const char *name, char type, void *values, int most);
#define KERF_ARGUMENT(label, name, type, values, most)             \
    static void __attribute__((constructor)) label(void)           \
    {                                                              \
        kerf_add_argument(name, type, (void *)(values), most);     \
    }
#define RTAPI_MP_INT(v, about) KERF_ARGUMENT(kerf_argument_##v, #v, 'i', &v, 1)
#define RTAPI_MP_LONG(v, about) KERF_ARGUMENT(kerf_argument_##v, #v, 'l', &v, 1)
#define RTAPI_MP_STRING(v, about) KERF_ARGUMENT(kerf_argument_##v, #v, 's', &v, 1)
#define RTAPI_MP_ARRAY_INT(v, n, about) KERF_ARGUMENT(kerf_argument_##v, #v, 'i', v, n)
#define RTAPI_MP_ARRAY_LONG(v, n, about) KERF_ARGUMENT(kerf_argument_##v, #v, 'l', v, n)
#define RTAPI_MP_ARRAY_STRING(v, n, about) KERF_ARGUMENT(kerf_argument_##v, #v, 's', v, n)

#define MODULE_AUTHOR(text)
#define MODULE_DESCRIPTION(text)
#define MODULE_LICENSE(text)
#define MODULE_INFO(what, text)
#define EXPORT_SYMBOL(name)

int rtapi_app_main(void);
void rtapi_app_exit(void);

#endif
