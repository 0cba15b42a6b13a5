#ifndef KERF_RTAPI_MATH_H
#define KERF_RTAPI_MATH_H

#include <math.h>

#ifndef M_PIl
#define M_PIl 3.141592653589793238462643383279502884L
#endif

#endif
