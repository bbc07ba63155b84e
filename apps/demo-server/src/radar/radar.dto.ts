import { IsInt, Matches, Max, Min } from 'class-validator';

export class PositionDto {
  @Matches(/^[A-Z0-9]{2,8}$/)
  id!: string;

  /** In feet. */
  @IsInt()
  @Min(0)
  @Max(60_000)
  altitude!: number;
}

export class AreaDto {
  /** In feet. */
  @IsInt()
  below!: number;
}
