// The preview's camera, and its mouse and touch controls.

import { signal } from "@preact/signals";
import { type Box3, MOUSE, OrthographicCamera, TOUCH, Vector3 } from "three";
import { OrbitControls } from "three/addons/controls/OrbitControls.js";

import { cornersOf } from "./ground";
import type { Preset } from "./presets";
import { Projection } from "./projection";

/** Millimetres from the eye to the part, and in the smallest view that a fit gives. */
const DISTANCE = 1e4;
const SMALLEST = 2;

/** Pixels that a fit leaves for the toolbar and the labels. */
const MARGIN = { across: 130, down: 100 };

/** A fit in perspective is smaller by this factor, because the near corners look larger. */
const ROOM_FOR_DEPTH = 0.85;

export class Viewpoint {
  private readonly camera = new OrthographicCamera(-1, 1, 1, -1, -1e6, 1e6);
  /** The present projection, or undefined while the preview is not on the page. */
  readonly projection = signal<Projection>();

  private controls?: OrbitControls;
  private isDeep = false;
  private width = 0;
  private height = 0;
  /** The box that was last fitted. It is fitted again on a resize, until the user moves the camera. */
  private fitted?: Box3;

  constructor(private readonly surface: HTMLElement) {
    new ResizeObserver(() => this.resize()).observe(surface);
  }

  get focus(): Vector3 {
    return this.controls?.target ?? new Vector3();
  }

  look({ eye, up, isFlat }: Preset, box: Box3, inPerspective: boolean): void {
    this.isDeep = inPerspective && !isFlat;
    this.controls?.dispose();
    this.camera.up.set(...up);
    // OrbitControls reads the camera's up direction only in its constructor.
    const controls = (this.controls = new OrbitControls(this.camera, this.surface));
    const [first, second] = isFlat ? [MOUSE.PAN, MOUSE.ROTATE] : [MOUSE.ROTATE, MOUSE.PAN];
    controls.mouseButtons = { LEFT: first, MIDDLE: second, RIGHT: second };
    controls.touches = { ONE: isFlat ? TOUCH.PAN : TOUCH.ROTATE, TWO: TOUCH.DOLLY_PAN };
    Object.assign(controls, { zoomToCursor: true, minZoom: 0.005, maxZoom: 5000 });
    box.getCenter(controls.target);
    this.camera.position
      .set(...eye)
      .setLength(DISTANCE)
      .add(controls.target);
    controls.update();
    controls.addEventListener("change", () => {
      this.fitted = undefined;
      this.publish();
    });
    this.fitted = box;
    this.publish();
  }

  zoomBy(factor: number): void {
    this.fitted = undefined;
    this.camera.zoom = Math.min(Math.max(this.camera.zoom * factor, 0.005), 5000);
    this.publish();
  }

  private resize(): void {
    [this.width, this.height] = [this.surface.clientWidth, this.surface.clientHeight];
    this.publish();
  }

  /** The camera's zoom is in pixels to the millimetre. */
  private publish(): void {
    const { camera, width, height, fitted } = this;
    if (width === 0 || height === 0) return void (this.projection.value = undefined);
    Object.assign(camera, { left: -width / 2, right: width / 2, top: height / 2, bottom: -height / 2 });
    camera.updateMatrixWorld();
    if (fitted) {
      const corners = cornersOf(fitted).map((corner) => new Vector3(...corner).applyMatrix4(camera.matrixWorldInverse));
      const size = (side: "x" | "y") => Math.max(SMALLEST, ...corners.map((corner) => 2 * Math.abs(corner[side])));
      const room = (side: number, margin: number) => Math.max(side - margin, side / 2);
      camera.zoom = Math.min(room(width, MARGIN.across) / size("x"), room(height, MARGIN.down) / size("y"));
      if (this.isDeep) camera.zoom *= ROOM_FOR_DEPTH;
    }
    camera.updateProjectionMatrix();
    this.projection.value = new Projection(camera, width, height, this.isDeep ? this.focus : undefined);
  }
}
