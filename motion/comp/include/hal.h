/* The part of LinuxCNC's HAL library that components use. */
#ifndef KERF_HAL_H
#define KERF_HAL_H

#include "rtapi.h"

#define HAL_NAME_LEN 127

typedef enum { HAL_BIT = 1, HAL_FLOAT, HAL_S32, HAL_U32, HAL_S64 = 6, HAL_U64 } hal_type_t;
typedef enum { HAL_IN = 16, HAL_OUT = 32, HAL_IO = 48 } hal_pin_dir_t;
typedef enum { HAL_RO = 64, HAL_RW = 192 } hal_param_dir_t;

typedef double real_t;
typedef volatile bool hal_bit_t;
typedef volatile double hal_float_t;
typedef volatile rtapi_s32 hal_s32_t;
typedef volatile rtapi_u32 hal_u32_t;
typedef volatile rtapi_s64 hal_s64_t;
typedef volatile rtapi_u64 hal_u64_t;

int hal_init(const char *name);
int hal_ready(int id);
int hal_set_unready(int id);
int hal_exit(int id);
void *hal_malloc(long size);
int hal_pin_new(const char *name, hal_type_t type, hal_pin_dir_t way, void **cell, int id);
int hal_param_new(const char *name, hal_type_t type, hal_param_dir_t way, void *cell, int id);
int hal_export_funct(const char *name, void (*run)(void *, long), void *argument, int uses_floats,
                     int reentrant, int id);
int hal_export_functf(void (*run)(void *, long), void *argument, int uses_floats, int reentrant,
                      int id, const char *format, ...);

#define KERF_FOR_EACH_TYPE(DO) \
    DO(bit, HAL_BIT) DO(float, HAL_FLOAT) DO(s32, HAL_S32) DO(u32, HAL_U32) DO(s64, HAL_S64) DO(u64, HAL_U64)

#define KERF_DECLARE(T, TYPE)                                                                       \
    int hal_pin_##T##_new(const char *name, hal_pin_dir_t way, hal_##T##_t **cell, int id);         \
    int hal_pin_##T##_newf(hal_pin_dir_t way, hal_##T##_t **cell, int id, const char *format, ...); \
    int hal_param_##T##_new(const char *name, hal_param_dir_t way, hal_##T##_t *cell, int id);      \
    int hal_param_##T##_newf(hal_param_dir_t way, hal_##T##_t *cell, int id, const char *format, ...);
KERF_FOR_EACH_TYPE(KERF_DECLARE)

/* The instance that is being made, counted from 1. A function sees the pins of its own instance, and
   those that belong to none. */
extern int kerf_instance;
int kerf_set_argument(const char *name, const char *value);

#endif
