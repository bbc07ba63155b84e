import { IsInt, IsString, Length } from 'class-validator';

export class HireDto {
  @IsString()
  @Length(1, 80)
  name!: string;
}

export class FireDto {
  @IsInt()
  id!: number;
}
