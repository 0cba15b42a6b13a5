// What draws the path itself, which may have millions of moves.

import {
  BufferAttribute,
  BufferGeometry,
  Camera,
  LinearSRGBColorSpace,
  LineBasicMaterial,
  LineSegments,
  WebGLRenderer,
} from "three";

import { PixelPainter } from "./pixels";
import type { Projection } from "./projection";
import type { Toolpath } from "./toolpath";

export interface Painter {
  load(path: Toolpath | undefined, colours: Uint32Array): void;
  /** `done` is called once the whole path is on the canvas. */
  paint(projection: Projection, done: () => void): void;
}

/** Chooses WebGL only with a graphics processor, because emulated WebGL is far slower than setting pixels. */
export function painterFor(canvas: HTMLCanvasElement): Painter {
  const context = hasGraphicsProcessor() && canvas.getContext("webgl2", { antialias: true, depth: false });
  canvas.dataset.painter = context ? "webgl" : "pixels";
  return context ? new GlPainter(canvas, context) : new PixelPainter(canvas);
}

/** The test uses a spare canvas, because a canvas that has given a WebGL context can give no other kind. */
function hasGraphicsProcessor(): boolean {
  const context = document.createElement("canvas").getContext("webgl2", { failIfMajorPerformanceCaveat: true });
  if (!context) return false;
  const name = context.getExtension("WEBGL_debug_renderer_info")?.UNMASKED_RENDERER_WEBGL ?? context.RENDERER;
  const isEmulated = /swiftshader|llvmpipe|softpipe|software/i.test(String(context.getParameter(name)));
  context.getExtension("WEBGL_lose_context")?.loseContext();
  return !isEmulated;
}

class GlPainter implements Painter {
  private readonly renderer: WebGLRenderer;
  private readonly lines = new LineSegments(
    new BufferGeometry(),
    new LineBasicMaterial({ vertexColors: true, depthTest: false }),
  );
  private readonly camera = new Camera();
  private paintAgain?: () => void;

  constructor(canvas: HTMLCanvasElement, context: WebGL2RenderingContext) {
    this.renderer = new WebGLRenderer({ canvas, context, alpha: true });
    // The colours are the style sheet's, and go to the screen as they are.
    this.renderer.outputColorSpace = LinearSRGBColorSpace;
    this.renderer.setClearAlpha(0);
    this.renderer.sortObjects = this.lines.frustumCulled = false;
    canvas.addEventListener("webglcontextrestored", () => this.paintAgain?.());
  }

  load(path: Toolpath | undefined, colours: Uint32Array): void {
    const moves = colours.reduce((sum, colour) => sum + (colour === 0 ? 0 : 1), 0);
    const [ends, tints] = [new Float32Array(6 * moves), new Uint32Array(2 * moves)];
    for (let end = 1, move = 0; path && end < colours.length; end++) {
      if (colours[end] === 0) continue;
      for (let at = 0; at < 6; at++) ends[6 * move + at] = path.points[3 * end - 3 + at] as number;
      tints[2 * move] = tints[2 * move + 1] = colours[end] as number;
      move += 1;
    }
    this.lines.geometry.dispose();
    this.lines.geometry = new BufferGeometry()
      .setAttribute("position", new BufferAttribute(ends, 3))
      .setAttribute("color", new BufferAttribute(new Uint8Array(tints.buffer), 4, true));
  }

  paint(projection: Projection, done: () => void): void {
    this.paintAgain = () => this.paint(projection, done);
    this.renderer.setDrawingBufferSize(projection.width, projection.height, devicePixelRatio);
    this.camera.projectionMatrix = projection.matrix;
    this.renderer.render(this.lines, this.camera);
    done();
  }
}
