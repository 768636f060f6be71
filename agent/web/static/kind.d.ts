// What a file in kinds/ holds, for a mission of type M. docs/contributing.md explains each key.

import type { Editor } from "./design/editor.js";

type Path = any[];
type Some<T> = unknown extends T ? any : { [Key in keyof T]?: Some<T[Key]> };
type Change<M> = (mission: M, ...more: any[]) => unknown;

interface Field<M> {
  label: string;
  get?: (mission: M) => unknown;
  set?: Change<M>;
  [more: string]: unknown;
}

interface Action<M> {
  label: string;
  run?: Change<M>;
  file?: Change<M>;
  [more: string]: unknown;
}

export interface Kind<M> {
  title: string;
  live?: boolean;
  starters?: Record<string, { about: string; make: () => Some<M> | Promise<Some<M>> }>;
  tools?: { label: string; tap?: Change<M>; stroke?: Change<M>; plane?: Change<M>; [more: string]: unknown }[];
  height?: (mission: M, editor: Editor) => number;
  wishedSpeed?: (mission: M) => number;
  handles?: (mission: M, editor: Editor) => { move?: Change<M>; [more: string]: any }[];
  shapes?: (mission: M, editor: Editor) => unknown[];
  planShapes?: (preview: any, offset: number[]) => unknown[];
  flightShapes?: (preview: any, offset: number[]) => unknown[];
  fields?: (mission: M, editor: Editor) => Field<M>[];
  itemFields?: (mission: M, item: Path, editor: Editor) => Field<M>[];
  actions?: (mission: M, item: Path | null, editor: Editor) => Action<M>[];
  remove?: (mission: M, item: Path, editor: Editor) => unknown;
}
