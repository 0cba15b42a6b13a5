component setter "A simulated tool setter. Tool N sticks out of the spindle by 20 + N mm.";
pin in float x;
pin in float y;
pin in float z;
pin in s32 tool;
pin out bit touching;
param rw float at_x;
param rw float at_y;
param rw float height;
function _;
option singleton yes;
license "MIT";
;;
#include <rtapi_math.h>

FUNCTION(_)
{
    double length = tool ? 20 + tool : 0;
    touching = hypot(x - at_x, y - at_y) < 10 && z - length <= height;
}
